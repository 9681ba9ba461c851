"""`bednode fit-pressure`."""

import dataclasses
import json
import math
from typing import TYPE_CHECKING, Annotated

import typer

from edge.cli.options import JsonOption, print_json
from edge.cli.reading import (
    FilesArgument,
    OptionalConfig,
    ReadingFlags,
    offline_settings,
    opened,
    with_progress,
    with_reading_flags,
)
from edge.settings import Settings
from edge.settings.pressure import PressureSettings
from hal.errors import BednodeError, InputError

if TYPE_CHECKING:
    from edge.validation.pressure_fit import Beats, Score
    from hal.files import Recording
    from hal.source import Floats

_ROW = "# {:<18}{:>8}{:>10}{:>10}{:>8}{:>10}{:>7}  {}"

PressureOption = Annotated[
    str | None, typer.Option("--pressure", metavar="NAME", help="The pressure waveform. Default: reBAP.")
]
VolumeOption = Annotated[
    str | None, typer.Option("--stroke-volume", metavar="NAME", help="The stroke volume. Default: SV.")
]
PressureScale = Annotated[
    float, typer.Option("--mmhg-per-unit", help="The waveform's scale. A Finometer gives 100 mmHg a volt.")
]
VolumeScale = Annotated[float, typer.Option("--ml-per-unit", help="The stroke volume's scale.")]


@with_reading_flags
def fit_pressure(
    files: FilesArgument,
    reading: ReadingFlags,
    pressure: PressureOption = None,
    stroke_volume: VolumeOption = None,
    mmhg_per_unit: PressureScale = 100.0,
    ml_per_unit: VolumeScale = 100.0,
    config: OptionalConfig = None,
    as_json: JsonOption = False,
) -> None:
    """Fit one person's experimental trend in pressure and stroke volume, and print it as settings.

    It is scored on beats that it was not fitted to, and kept only where it beats a guess of the mean.
    """
    from edge.validation.pressure_fit import fit, pressures, stroke_volumes

    if not (0 < mmhg_per_unit < math.inf and 0 < ml_per_unit < math.inf):
        raise InputError("--mmhg-per-unit and --ml-per-unit must be numbers above 0.")
    settings = offline_settings(config)
    with opened(files, reading, settings) as recording:
        names = {channel.name.lower(): channel.name for channel in recording.channels}
        pressure, stroke_volume = pressure or names.get("rebap"), stroke_volume or names.get("sv")
        if not (pressure or stroke_volume):
            raise InputError(
                f"{files[0]}: no channel is called reBAP or SV. Name one with --pressure or --stroke-volume."
            )
        beats = _clear_beats(recording, settings)
    responses: dict[str, Floats] = {}
    for name, read, scale in (
        (pressure, pressures, mmhg_per_unit),
        (stroke_volume, stroke_volumes, ml_per_unit),
    ):
        if name:
            # Opened again, since in an EDF file a reference may have a rate of its own.
            with opened(files, reading | {"only_reference": name}, settings) as reference:
                responses |= read(beats, reference.blocks(), reference.rate_hz, scale)
    model, scores = fit(beats, responses)
    if as_json:
        table = dataclasses.asdict(model) if model else None
        print_json(
            {"type": "pressure_fit", "scores": list(map(dataclasses.asdict, scores)), "pressure": table}
        )
    else:
        print("\n".join([*_score_lines(scores), *(_table_lines(model) if model else [])]))
    if model is None:
        raise BednodeError("No fit was clearly better than a guess of the mean, so there is no table.")


def _clear_beats(recording: "Recording", settings: Settings) -> "Beats":
    from edge.pipeline import Pipeline
    from edge.validation.pressure_fit import BeatCollector

    pipeline, collector = Pipeline(recording.channels, recording.rate_hz, settings), BeatCollector()
    pipeline.on_epoch = collector.push
    for block in with_progress(recording.blocks(), recording.duration_s):
        pipeline.push(block)
    pipeline.flush()
    return collector.beats()


def _score_lines(scores: list["Score"]) -> list[str]:
    lines = [
        "# An experimental trend, not a measurement. Errors are RMS, on the held-out beats that it covers;",
        "# the baseline guesses the fitted mean for each of them.",
        _ROW.format("", "Fitted", "Held out", "Coverage", "Error", "Baseline", "r", "Kept"),
    ]
    for score in scores:
        counts = (score.fitted_beats, score.held_out_beats, f"{score.coverage:.0%}")
        figures = ("-" if x is None else f"{x:.2f}" for x in (score.error, score.baseline_error, score.r))
        lines.append(_ROW.format(score.response, *counts, *figures, "yes" if score.useful else "no"))
    return lines


def _table_lines(model: PressureSettings) -> list[str]:
    # JSON's strings and lists are TOML's too, as long as no character is escaped as a surrogate pair.
    values = {name: value for name, value in dataclasses.asdict(model).items() if value is not None}
    return ["[pressure]", *(f"{name} = {json.dumps(values[name], ensure_ascii=False)}" for name in values)]
