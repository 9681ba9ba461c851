"""`bednode validate`."""

import dataclasses
import typing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from edge.cli.options import JsonOption, print_json
from edge.cli.reading import (
    FilesArgument,
    OptionalConfig,
    ReadingFlags,
    offline_settings,
    opened,
    tell,
    until_pipe_closes,
    with_progress,
    with_reading_flags,
)
from edge.diagnose.words import printable
from edge.settings import Settings
from edge.settings.analysis import MethodName
from hal.errors import InputError, require

if TYPE_CHECKING:
    from edge.validation.estimates import Estimate
    from edge.validation.masking import PulseTap
    from edge.validation.reference import Reference
    from hal.files import Recording

_METHODS = typing.get_args(MethodName)
_ECG_NAMES = ("ecg", "ekg")

MethodsOption = Annotated[
    Literal[MethodName, "all"] | None,
    typer.Option("--method", help="The beat finder to score, or all of them."),
]
ReferenceOption = Annotated[
    Path | None,
    typer.Option(
        "--reference", metavar="FILE", help="Beat times, or heart rates over time, as a text table."
    ),
]
EcgOption = Annotated[
    str | None, typer.Option("--ecg", metavar="NAME", help="Take R peaks from this channel of the recording.")
]
BridgingOption = Annotated[
    bool,
    typer.Option("--bridging", help="Also mask clean stretches, and score the guesses that bridge them."),
]
PlotsOption = Annotated[
    Path | None, typer.Option("--plots", metavar="FOLDER", help="Draw METHOD.png and bridging.png there.")
]


@with_reading_flags
def validate(
    files: FilesArgument,
    reading: ReadingFlags,
    method: MethodsOption = None,
    reference_path: ReferenceOption = None,
    ecg: EcgOption = None,
    bridging: BridgingOption = False,
    plots: PlotsOption = None,
    config: OptionalConfig = None,
    as_json: JsonOption = False,
) -> None:
    """Score heart rates and beats against an ECG channel or a reference file.

    Unless one is named, the reference is NAME.beats.csv beside the recording, its ECG, or NAME.rate.csv.
    """
    if reference_path and ecg:
        raise InputError("--reference and --ecg each name a reference. Give one of them.")
    from edge.validation.estimates import estimate
    from edge.validation.masking import PulseTap
    from edge.validation.tables import format_tables

    settings = offline_settings(config)
    variants = {
        name: dataclasses.replace(settings, analysis=dataclasses.replace(settings.analysis, method=name))
        for name in (_METHODS if method == "all" else [method or settings.analysis.method])
    }
    if plots:
        _prepare(plots)
    with opened(files, reading, settings) as recording:
        reference = _reference(files, recording, reading, settings, reference_path, ecg)
        _check_overlap(reference, recording.duration_s)
        tell(f"Reference: {reference.source}.")
        tap = PulseTap(recording) if bridging else None
        blocks = with_progress(recording.blocks(), recording.duration_s, "Scoring")
        estimates = estimate(recording, tap.watch(blocks) if tap else blocks, variants)
    results = [_scored(name, epochs, reference, plots) for name, epochs in estimates.items()]
    if tap:
        results += _bridged(*next(iter(estimates.items())), reference, tap, plots)
    with until_pipe_closes():
        if as_json:
            for result in results:
                print_json(result)
        else:
            print(format_tables(results))


def _prepare(folder: Path) -> None:
    """Fail before the long part."""
    require("matplotlib", "validate")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot make this folder ({error.strerror}). Name another with --plots."
        ) from None


def _reference(
    files: list[Path],
    recording: "Recording",
    reading: ReadingFlags,
    settings: Settings,
    path: Path | None,
    ecg: str | None,
) -> "Reference":
    from edge.validation.reference import ecg_reference
    from edge.validation.reference_file import beside, read_reference
    from hal.files.part import Notes

    if not (path or ecg or (path := beside(files[0], "beats"))):
        names = (channel.name for channel in recording.channels if channel.role == "reference")
        ecg = next((name for name in names if any(word in name.lower() for word in _ECG_NAMES)), None)
    if ecg:
        # Opened again, since in an EDF file the ECG may have a rate of its own.
        with opened(files, reading | {"only_reference": ecg}, settings) as lead:
            return ecg_reference(ecg, with_progress(lead.blocks(), lead.duration_s, "ECG"), lead.rate_hz)
    if not (path := path or beside(files[0], "rate")):
        raise InputError(
            f"{files[0]}: no reference: no channel is called ECG, and no NAME.beats.csv or NAME.rate.csv "
            "lies beside it. Name a channel with --ecg, or a file with --reference."
        )
    notes = Notes()
    reference = read_reference(path, recording.start_unix_s, notes)
    for note in notes.lines:
        tell(note)
    return reference


def _check_overlap(reference: "Reference", duration_s: float) -> None:
    from edge.dsp.beats import EPOCH_S

    if all(reference.rate_bpm(at_s) is None for at_s in range(0, round(duration_s) - EPOCH_S + 1, EPOCH_S)):
        times_s = reference.ends_s if reference.beats_s is None else reference.beats_s
        raise InputError(
            f"Nothing to score: the reference ({reference.source}) runs from {times_s[0]:.0f} to "
            f"{times_s[-1]:.0f} s, and spans no {EPOCH_S} s epoch of the recording's {duration_s:.0f} s. "
            "Its times must be seconds from the recording's first sample."
        )


def _scored(
    method: str, epochs: list["Estimate"], reference: "Reference", plots: Path | None
) -> dict[str, Any]:
    from edge.validation.comparison import compare
    from edge.validation.scores import score

    comparison = compare(epochs, reference)
    if plots:
        from edge.validation.plots import plot_comparison

        plot_comparison(
            comparison, printable(f"{method} against {reference.source}"), plots / f"{method}.png"
        )
    return {"type": "score", "method": method, "reference": reference.source, **score(comparison)}


def _bridged(
    method: str, epochs: list["Estimate"], reference: "Reference", tap: "PulseTap", plots: Path | None
) -> list[dict[str, Any]]:
    from edge.validation.masking import GUESSERS, MASKS_S, score_bridging, trials

    masked = {mask_s: list(trials(epochs, reference, tap, mask_s)) for mask_s in MASKS_S}
    if not (examples := masked[MASKS_S[1]] or masked[MASKS_S[0]]):
        tell("No stretch was clean for long enough to mask it.")
    elif plots:
        from edge.validation.plots import plot_bridging

        plot_bridging(examples[len(examples) // 2], "Bridging a masked stretch", plots / "bridging.png")
    common = {
        "type": "bridging",
        "method": method,
        "truth": "measured" if reference.beats_s is None else "reference",
    }
    return [
        common | {"guesser": guesser, "mask_s": mask_s, **score_bridging(masked[mask_s], guesser)}
        for mask_s in MASKS_S
        for guesser in GUESSERS
    ]
