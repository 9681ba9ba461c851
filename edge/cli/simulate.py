"""`bednode simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from edge.cli.options import JsonOption
from edge.cli.reading import ForceOption, write_signal
from edge.cli.times import parse_time
from hal.errors import InputError

# The simulator's script is this long.
_MOST_MINUTES = 31 * 24 * 60
_EPISODE_S = 60
# The simulator takes a jerk's peak, and the node measures whole seconds.
_PEAK_OVER_SIZE = 2

OutArgument = Annotated[
    Path, typer.Argument(metavar="OUT", help="The recording: .edf, .bdf, .csv, .csv.gz or .lvm.")
]


def _at(flag: str, what: str) -> Any:
    return typer.Option(flag, metavar="SECONDS", help=f"{what}, from this far into the recording.")


def simulate(
    out: OutArgument,
    minutes: Annotated[float, typer.Option(metavar="N", help="Its length.", show_default=False)],
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same night.")] = 0,
    rate_hz: Annotated[float, typer.Option("--rate", metavar="HZ", help="Samples a second.")] = 250,
    heart_bpm: Annotated[float, typer.Option("--heart-rate", metavar="BPM", help="The usual one.")] = 64,
    breath_bpm: Annotated[float, typer.Option("--breathing-rate", metavar="BPM", help="Likewise.")] = 14,
    weight_kg: Annotated[float, typer.Option("--weight", metavar="KG", help="The sleeper's.")] = 60,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="When it begins, such as 2026-03-01T22:00.")
    ] = None,
    seizures_s: Annotated[list[float] | None, _at("--seizure", "A minute of jerks, 3 a second")] = None,
    seizure_size: Annotated[
        float, typer.Option(metavar="N", help="About how many times the heartbeat's size the jerks are.")
    ] = 40,
    apnoeas_s: Annotated[list[float] | None, _at("--apnoea", "A minute without breathing")] = None,
    arrests_s: Annotated[list[float] | None, _at("--arrest", "The end of beat and breath")] = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a simulated 12-channel night, and beside it the truth: NAME.beats.csv and NAME.truth.json."""
    for flag, value, low, high in (
        ("--minutes", minutes, 0.01, _MOST_MINUTES),
        ("--seed", seed, 0, 2**32 - 1),
        ("--rate", rate_hz, 50, 2000),
        ("--heart-rate", heart_bpm, 30, 200),
        ("--breathing-rate", breath_bpm, 4, 60),
        ("--weight", weight_kg, 2, 250),
        ("--seizure-size", seizure_size, 1, 300),
        *(
            (flag, at_s, 0, 60 * minutes)
            for flag, times_s in (("--seizure", seizures_s), ("--apnoea", apnoeas_s), ("--arrest", arrests_s))
            for at_s in times_s or ()
        ),
    ):
        if not low <= value <= high:
            raise InputError(f"{flag} is {value}; it must be from {low} to {high}.")
    start_unix_s = parse_time(start, "--start")

    from hal.files.output import new_file
    from hal.files.writing import check_start, format_suffix
    from hal.sim.bed import SimulatedBed
    from hal.sim.scenario import Jerks, Scenario, Span
    from hal.sim.truth import truth_json

    check_start(start_unix_s, "--start")
    name = out.name[: -len(format_suffix(out))]
    beats_path, truth_path = out.with_name(f"{name}.beats.csv"), out.with_name(f"{name}.truth.json")
    scenario = Scenario(
        seed,
        rate_hz,
        weight_kg=weight_kg,
        heart_rate_bpm=heart_bpm,
        breathing_rate_bpm=breath_bpm,
        jerks=tuple(
            Jerks(Span(at_s, at_s + _EPISODE_S), size=_PEAK_OVER_SIZE * seizure_size)
            for at_s in seizures_s or ()
        ),
        breathing_pauses=tuple(Span(at_s, at_s + _EPISODE_S) for at_s in apnoeas_s or ()),
        signs_faded=tuple(map(Span, arrests_s or ())),
    )
    truth = truth_json(scenario, 60 * minutes).encode()
    # One night may be written in several formats, which then share their truth.
    replace_truth = force or _holds(truth_path, truth)
    with new_file(truth_path, replace_truth) as truth_file, new_file(beats_path, replace_truth) as beats_file:
        truth_file.write(truth)
        beats_file.write(b"time_s\n")

        def on_beat(time_s: float) -> None:
            beats_file.write(b"%.4f\n" % time_s)

        bed = SimulatedBed(scenario, 60 * minutes, on_beat)
        beside = {"beats": beats_path, "truth": truth_path}
        write_signal(out, bed, 60 * minutes, start_unix_s, force=force, as_json=as_json, beside=beside)


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False
