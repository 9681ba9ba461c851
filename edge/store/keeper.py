"""The one owner of what outlasts a restart: the stays, and the checkpoint with its alerts, pause and limits.

State that could not be read is not state that does not exist. It is never overwritten, its loss is told, and
a change counts as lasting only once it is stored.
"""

import json
import time
from concurrent.futures import wait
from typing import NamedTuple

from edge.records.envelope import Body
from edge.settings import Settings
from edge.settings.alerts import PROFILES
from edge.store.journal_writer import JournalWriter
from edge.store.stay_book import StayBook
from edge.store.stays import ERASED, Stay

# Measuring waits this long for the checkpoint, and a command this long for the disk.
RECALL_S, _STORE_S = 4.0, 3.0
_AT_STAKE = "Standing alerts, a pause and limits set by command"


class Memory(NamedTuple):
    """What a stay's pipeline starts with. `loss` is for a carer to read."""

    stay: Stay
    checkpoint: Body | None = None
    loss: str | None = None


class Keeper:
    """`take_up` is for the measuring thread. The rest is safe from any."""

    def __init__(self, settings: Settings, journal_writer: JournalWriter) -> None:
        self.book = StayBook(settings)
        self._settings, self._writer = settings, journal_writer
        # A record names its stay, so that is stored first.
        journal_writer.before_append = self.book.save
        self.lacks_checkpoint = True
        self._commanded = 0

    @property
    def has_found_checkpoint(self) -> bool:
        """Whether one that was unreadable at the start now waits to be taken up."""
        return self.lacks_checkpoint and self._writer.recalled.done()

    def take_up(self) -> Memory:
        """While the checkpoint cannot be read, the bed is watched without it."""
        if not wait([self._writer.recalled], RECALL_S).done:
            return Memory(self.book.register.current, None, f"{_AT_STAKE} cannot be read from the card.")
        self.lacks_checkpoint = False
        checkpoint = dict(self._writer.recalled.result().checkpoint or {})
        loss = (why := checkpoint.pop("lost", None)) and f"{_AT_STAKE} may be lost, because {why}."
        if not (checkpoint and self._is_of_this_bed(checkpoint)):
            return Memory(self.book.register.current, None, loss)
        if checkpoint.get("stay") == ERASED:
            return Memory(self.book.register.current, checkpoint, loss)
        if stay := self.book.register.owner(checkpoint.get("stay")):
            return Memory(stay, checkpoint, loss)
        return Memory(self._heir(checkpoint), checkpoint, "The list of who has been admitted was lost.")

    def to_store(self, checkpoint: Body, stay: Stay) -> Body | None:
        """None until the stored one is taken up. The profile is there for when the stays are lost."""
        return None if self.lacks_checkpoint else checkpoint | {"profile": stay.profile}

    def set_aside(self, checkpoint: Body) -> str:
        """Keep one that the pipeline cannot use, and return the loss."""
        self._writer.unusable_json = json.dumps(checkpoint)
        return f"{_AT_STAKE} may be lost, because the stored checkpoint cannot be used."

    def note_command(self) -> None:
        """Call it once a command's effects have been handed to the journal."""
        self._commanded = self._writer.added

    def why_unsaved(self) -> str | None:
        """Wait for the disk. None once every command so far will outlast a restart."""
        deadline_s, writer, commanded = time.monotonic() + _STORE_S, self._writer, self._commanded
        while writer.stored < commanded and not writer.fault and time.monotonic() < deadline_s:
            time.sleep(0.005)
        if writer.stored < commanded or self.lacks_checkpoint:
            return writer.fault or "the disk does not answer."
        return None

    def faults(self) -> list[str]:
        faults, writer = self.book.faults, self._writer
        if self.lacks_checkpoint:
            faults.append(f"{_AT_STAKE.lower()} cannot be read yet. The limits of the settings are in force.")
        if writer.fault and (writer.stored < self._commanded or (self._commanded and self.lacks_checkpoint)):
            faults.append("a command holds for now, but is not stored, and would not outlast a restart.")
        return faults

    def _is_of_this_bed(self, checkpoint: Body) -> bool:
        """What was learnt from a simulator or a recording is not of the bed, nor the other way round."""
        kind = self._settings.source.kind
        return ((checkpoint.get("source") or kind) == "sensors") == (kind == "sensors")

    def _heir(self, checkpoint: Body) -> Stay:
        """A stay that is not listed goes on as nobody's: its alerts and limits hold, but no chart is its."""
        book, settings = self.book, self._settings
        if not any(stay.is_after_loss for stay in book.register.stays):
            book.change(lambda register: register.after_loss(settings, time.time()))
        if book.register.current.is_after_loss and (profile := checkpoint.get("profile")) in tuple(PROFILES):
            book.change(lambda register: register.with_profile(str(profile)))
        return next(stay for stay in reversed(book.register.stays) if stay.is_after_loss)
