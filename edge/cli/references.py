"""Finds what `bednode validate` scores against: a named file or channel, or else one that is at hand."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from edge.cli.reading import ReadingFlags, opened, tell, with_progress
from edge.dsp.beats import EPOCH_S
from edge.settings import Settings
from edge.validation.breathing import belt_reference
from edge.validation.movement import LabelledMovement, read_movement
from edge.validation.reference import Reference, ecg_reference
from edge.validation.reference_file import beside, read_breaths, read_reference
from hal.errors import InputError
from hal.files import Recording
from hal.files.part import Notes
from hal.source import Block

_ECG_NAMES = ("ecg", "ekg")
_BELT_NAMES = ("resp",)
_FROM_FIRST_SAMPLE = "Its times must be seconds from the recording's first sample."

Read = TypeVar("Read")


class References(NamedTuple):
    heart: Reference | None
    breathing: Reference | None
    movement: LabelledMovement | None


def has_own_reference(path: Path) -> bool:
    return any(beside(path, kind) for kind in ("beats", "rate", "breaths", "movement"))


class ReferenceFinder:
    def __init__(
        self, files: list[Path], recording: Recording, reading: ReadingFlags, settings: Settings
    ) -> None:
        self._files, self._recording, self._reading, self._settings = files, recording, reading, settings

    def find(
        self, beats: Path | None, ecg: str | None, breaths: Path | None, belt: str | None, moves: Path | None
    ) -> References:
        """Raises InputError unless there is at least one."""
        found = References(self._heart(beats, ecg), self._breathing(breaths, belt), self._movement(moves))
        if not any(found):
            raise InputError(
                f"{self._files[0]}: no reference: no channel is called ECG or Resp, and no NAME.beats.csv or "
                "NAME.rate.csv lies beside it. Name a channel with --ecg or --belt, or a file with "
                "--reference, --breaths or --movement."
            )
        tell(f"Reference: {'; '.join(each.source for each in found if each)}.")
        return found

    def _heart(self, path: Path | None, ecg: str | None) -> Reference | None:
        if not (path or ecg or (path := beside(self._files[0], "beats"))):
            ecg = self._channel_named(_ECG_NAMES)
        if ecg:
            return self._spanning(self._from_channel(ecg, ecg_reference))
        path = path or beside(self._files[0], "rate")
        return self._spanning(self._from_file(path, read_reference)) if path else None

    def _breathing(self, path: Path | None, belt: str | None) -> Reference | None:
        if belt:
            return self._spanning(self._from_channel(belt, belt_reference))
        if path := path or beside(self._files[0], "breaths"):
            return self._spanning(self._from_file(path, read_breaths))
        try:
            belt = self._channel_named(_BELT_NAMES)
            return self._spanning(self._from_channel(belt, belt_reference)) if belt else None
        except InputError as error:
            # Nobody asked for this one, and it may not have been worn.
            tell(f"Breathing is not scored. {error}")
            return None

    def _movement(self, path: Path | None) -> LabelledMovement | None:
        if not (path := path or beside(self._files[0], "movement")):
            return None
        labelled, duration_s = self._from_file(path, read_movement), self._recording.duration_s
        starts_s, ends_s = labelled.spans_s.T
        if len(starts_s) and not ((ends_s > 0) & (starts_s < duration_s)).any():
            raise InputError(
                f"{path}: no stretch lies in the recording's {duration_s:.0f} s. {_FROM_FIRST_SAMPLE}"
            )
        return labelled

    def _channel_named(self, words: Sequence[str]) -> str | None:
        names = (channel.name for channel in self._recording.channels if channel.role == "reference")
        return next((name for name in names if any(word in name.lower() for word in words)), None)

    def _from_channel(self, name: str, read: Callable[[str, Iterator[Block], float], Reference]) -> Reference:
        # Opened again, since in an EDF file the channel may have a rate of its own.
        with opened(self._files, self._reading | {"only_reference": name}, self._settings) as channel:
            return read(
                name, with_progress(channel.blocks(), channel.duration_s, "Reference"), channel.rate_hz
            )

    def _from_file(self, path: Path, read: Callable[[Path, float | None, Notes], Read]) -> Read:
        notes = Notes()
        reference = read(path, self._recording.start_unix_s, notes)
        for note in notes.lines:
            tell(note)
        return reference

    def _spanning(self, reference: Reference) -> Reference:
        duration_s = self._recording.duration_s
        if all(
            reference.rate_bpm(at_s) is None for at_s in range(0, round(duration_s) - EPOCH_S + 1, EPOCH_S)
        ):
            times_s = reference.ends_s if reference.beats_s is None else reference.beats_s
            raise InputError(
                f"Nothing to score: the reference ({reference.source}) runs from {times_s[0]:.0f} to "
                f"{times_s[-1]:.0f} s, and spans no {EPOCH_S} s epoch of the recording's {duration_s:.0f} s. "
                + _FROM_FIRST_SAMPLE
            )
        return reference
