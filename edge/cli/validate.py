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
    from edge.cli.references import References
    from edge.validation.estimates import Estimate
    from edge.validation.masking import PulseTap
    from edge.validation.reference import Reference

_METHODS = typing.get_args(MethodName)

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
BreathsOption = Annotated[
    Path | None,
    typer.Option("--breaths", metavar="FILE", help="Breath times, or breathing rates over time."),
]
BeltOption = Annotated[
    str | None,
    typer.Option("--belt", metavar="NAME", help="Take breaths from this channel. Resp needs no flag."),
]
MovementOption = Annotated[
    Path | None,
    typer.Option("--movement", metavar="FILE", help="The start and end of each stretch of movement."),
]
NoSensorsOption = Annotated[
    bool, typer.Option("--no-sensors", help="Do not rate each sensor, which takes most of the time.")
]
BridgingOption = Annotated[
    bool,
    typer.Option("--bridging", help="Also mask clean stretches, and score the guesses that bridge them."),
]
PlotsOption = Annotated[
    Path | None, typer.Option("--plots", metavar="FOLDER", help="Draw the comparisons there, as PNG files.")
]


@with_reading_flags
def validate(
    files: FilesArgument,
    reading: ReadingFlags,
    method: MethodsOption = None,
    reference_path: ReferenceOption = None,
    ecg: EcgOption = None,
    breaths_path: BreathsOption = None,
    belt: BeltOption = None,
    movement_path: MovementOption = None,
    no_sensors: NoSensorsOption = False,
    bridging: BridgingOption = False,
    plots: PlotsOption = None,
    config: OptionalConfig = None,
    as_json: JsonOption = False,
) -> None:
    """Score heartbeats, breathing and movement against their references, and rate each sensor.

    Unless one is named, a reference is the recording's ECG or Resp channel, or a file beside it:
    NAME.beats.csv, NAME.rate.csv, NAME.breaths.csv or NAME.movement.csv.
    Files that each have such a reference are scored one by one.
    """
    if reference_path and ecg:
        raise InputError("--reference and --ecg each name a reference. Give one of them.")
    if breaths_path and belt:
        raise InputError("--breaths and --belt each name a reference for breathing. Give one of them.")
    from edge.cli.references import has_own_reference
    from edge.validation.tables import format_tables

    settings, named = offline_settings(config), (reference_path, ecg, breaths_path, belt, movement_path)
    apart = not (reference_path or breaths_path or movement_path) and any(map(has_own_reference, files[1:]))
    for number, night in enumerate([[path] for path in files] if apart else [files], start=1):
        folder = plots / f"{number}-{night[0].stem}" if plots and apart else plots
        results = _validated(night, reading, settings, named, method, not no_sensors, bridging, folder)
        with until_pipe_closes():
            if as_json:
                for result in results:
                    print_json(result | {"file": str(night[0])})
            else:
                lines = [f"{night[0]}:"] * apart + format_tables(results).split("\n") + [""] * apart
                print("\n".join(map(printable, lines)))


def _validated(
    files: list[Path],
    reading: ReadingFlags,
    settings: Settings,
    named: tuple[Path | None, str | None, Path | None, str | None, Path | None],
    method: Any,
    rate_sensors: bool,
    bridging: bool,
    plots: Path | None,
) -> list[dict[str, Any]]:
    from edge.cli.references import ReferenceFinder
    from edge.validation.comparison import clock_offset_s
    from edge.validation.estimates import estimate
    from edge.validation.masking import PulseTap

    variants = {
        name: dataclasses.replace(settings, analysis=dataclasses.replace(settings.analysis, method=name))
        for name in (_METHODS if method == "all" else [method or settings.analysis.method])
    }
    if plots:
        _prepare(plots)
    with opened(files, reading, settings) as recording:
        references = ReferenceFinder(files, recording, reading, settings).find(*named)
        if bridging and not references.heart:
            raise InputError("--bridging needs a reference for the heart. Give --ecg or --reference.")
        tap = PulseTap(recording)
        blocks = with_progress(recording.blocks(), recording.duration_s, "Scoring")
        estimates = estimate(recording, tap.watch(blocks) if rate_sensors or bridging else blocks, variants)
    first, epochs = next(iter(estimates.items()))
    offset_s = references.heart and clock_offset_s(epochs, references.heart)
    if references.heart and offset_s:
        how = f"{abs(offset_s):g} s {'late' if offset_s > 0 else 'early'}"
        tell(f"The reference seems about {how}, and is scored with that taken off. Check its clock.")
        references = references._replace(heart=references.heart.earlier(offset_s))
    shared: dict[str, Any] = dict.fromkeys(("sensors", "msqi_against_far")) | {"reference_offset_s": offset_s}
    if rate_sensors:
        shared |= _surveyed(epochs, references.heart, tap, plots)
    results = [_scored(name, estimates[name], references, plots) | shared for name in estimates]
    if bridging and references.heart:
        results += _bridged(first, epochs, references.heart, tap, plots)
    return results


def _prepare(folder: Path) -> None:
    """Fail before the long part."""
    require("matplotlib", "validate")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot make this folder ({error.strerror}). Name another with --plots."
        ) from None


def _scored(
    method: str, epochs: list["Estimate"], references: "References", plots: Path | None
) -> dict[str, Any]:
    """A group is None without its reference."""
    from edge.validation.breathing import compare_breathing
    from edge.validation.comparison import compare
    from edge.validation.movement import score_movement
    from edge.validation.scores import WRONG_BREATHS_BPM, rate_figures, score

    heart, breathing, movement = references
    result: dict[str, Any] = {"type": "score", "method": method, "reference": heart and heart.source}
    result |= dict.fromkeys(("heart_rate", "intervals", "peaks"))
    result |= {"breathing_reference": breathing and breathing.source, "breathing_rate": None}
    result |= {"movement_reference": movement and movement.source}
    result["movement"] = movement and score_movement(epochs, movement)
    if plots:
        from edge.validation.plots import plot_breathing, plot_comparison
    if heart:
        comparison = compare(epochs, heart)
        result |= score(comparison)
        if plots:
            plot_comparison(
                comparison, printable(f"{method} against {heart.source}"), plots / f"{method}.png"
            )
    if breathing:
        pairs = compare_breathing(epochs, breathing)
        result["breathing_rate"] = rate_figures(pairs, WRONG_BREATHS_BPM)
        if plots:
            title = printable(f"{method} against {breathing.source}")
            plot_breathing(pairs, title, plots / f"{method}-breathing.png")
    return result


def _surveyed(
    epochs: list["Estimate"], heart: "Reference | None", tap: "PulseTap", plots: Path | None
) -> dict[str, Any]:
    from edge.validation.sensors import survey_sensors

    survey = survey_sensors(epochs, tap, heart)
    line = survey.line()
    if plots:
        from edge.validation.plots import plot_ensembles, plot_quality

        plot_ensembles(survey, plots / "ensembles.png")
        if line:
            plot_quality(survey, plots / "msqi.png")
    return {"sensors": survey.figures(), "msqi_against_far": line}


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
