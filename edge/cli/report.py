"""`bednode report`."""

import dataclasses
import datetime
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge.cli.options import JsonOption, print_json
from edge.cli.reading import (
    ForceOption,
    ReadingFlags,
    offline_settings,
    opened,
    tell,
    until_pipe_closes,
    with_progress,
    with_reading_flags,
)
from edge.diagnose.words import printable
from edge.settings import Settings, load_settings
from edge.settings.keys import BadKey
from hal.errors import InputError, require

if TYPE_CHECKING:
    from edge.night.load.calibration import Calibration
    from edge.report.local_time import LocalTime
    from edge.report.night import ReportedNight

# A journal whose newest record is older than this has no running node.
_STALE_S = 900

RecordingsArgument = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[FILE...]", help="Recordings to report on. Without any, the journal."),
]
OutputOption = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Where to write it; - is standard output. Default: NODE-DATE.html.",
    ),
]
NightOption = Annotated[
    str | None,
    typer.Option(
        "--night", metavar="DATE", help="The date of its morning, as 2026-03-29. Default: last night."
    ),
]
NightsOption = Annotated[
    int, typer.Option("--nights", metavar="N", min=1, max=120, help="How many nights the trends cover.")
]
NameOption = Annotated[
    str | None,
    typer.Option("--name", metavar="TEXT", help="The heading. Default: the node's or the file's name."),
]
ZoneOption = Annotated[
    str | None,
    typer.Option("--time-zone", metavar="ZONE", help="Such as Europe/Oslo. Default: night.time_zone."),
]
SettingsOption = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="Settings. Default: the node's, or none for recordings."),
]


@with_reading_flags
def report(
    reading: ReadingFlags,
    files: RecordingsArgument = None,
    output: OutputOption = None,
    night: NightOption = None,
    count: NightsOption = 28,
    name: NameOption = None,
    time_zone: ZoneOption = None,
    force: ForceOption = False,
    config: SettingsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a night, and the weeks before it, as one HTML page that needs no network."""
    to_stdout = str(output) == "-"
    if to_stdout and as_json:
        raise InputError("--output - and --json both need standard output. Give one of them.")
    if reading and not files:
        raise InputError("The flags for reading files need a recording. Name one, or leave them out.")
    wanted = _date(night)
    settings = _in_zone(offline_settings(config) if files else load_settings(config), time_zone)
    for module in ("matplotlib", "jinja2"):
        require(module, "report")
    from edge.report.page import Heading, render
    from hal.files.output import check_free, new_file

    if files and output is None:
        output = Path(f"{files[0].absolute().name.partition('.')[0] or 'report'}.html")
    if output and not to_stdout:
        check_free(output, force)
    now_s = time.time()
    if files:
        calibration = _calibration(settings) if config else None
        nights, clock, notes = _from_recordings(files, reading, settings, calibration, wanted, count)
        first = files[0].absolute().name
        source = first + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    else:
        nights, clock, notes = _from_journal(settings, wanted, count, now_s)
        first, source = settings.node.name, f"the journal of {settings.node.name}"
    bed_m = settings.presence.bed_width_m, settings.presence.bed_length_m
    # A name that is not valid Unicode, as a file's may be, must not stop it.
    page = render(nights, clock, bed_m, Heading(name or first, source, now_s, notes)).encode(errors="replace")
    if to_stdout:
        with until_pipe_closes():
            sys.stdout.buffer.write(page)
        return
    day = nights[-1].period.date.isoformat() if clock.dated else None
    output = output or Path(f"{first}-{day}.html")
    with new_file(output, force) as file:
        file.write(page)
    if as_json:
        print_json(
            {"type": "report", "file": str(output), "date": day, **dataclasses.asdict(nights[-1].figures)}
        )
    else:
        print(printable(f"Wrote {output}"))


def _date(text: str | None) -> datetime.date | None:
    try:
        day = None if text is None else datetime.date.fromisoformat(text.strip())
    except ValueError:
        day = datetime.date.min
    if day and not 1970 <= day.year <= 9000:
        raise InputError(f"--night is {text!r}; it must be the date of the morning, such as 2026-03-29.")
    return day


def _in_zone(settings: Settings, zone: str | None) -> Settings:
    if zone is None:
        return settings
    try:
        return dataclasses.replace(settings, night=dataclasses.replace(settings.night, time_zone=zone))
    except BadKey as error:
        raise InputError(f"--time-zone: {error.problem}") from None


def _calibration(settings: Settings) -> "Calibration | None":
    from edge.store.calibration import read_calibration

    try:
        return read_calibration(settings.node.data_dir)
    except InputError as error:
        tell(f"No weight or position: {error}")
        return None


def _from_journal(
    settings: Settings, wanted: datetime.date | None, count: int, now_s: float
) -> tuple[list["ReportedNight"], "LocalTime", list[str]]:
    from edge.report.choice import journal_end_s, latest_night, read_nights
    from edge.report.local_time import LocalTime
    from edge.store.journal import read_records

    folder, clock = settings.node.data_dir, LocalTime(settings.night)
    if (newest_s := journal_end_s(folder)) is None:
        raise InputError(f"The journal in {folder} is empty. Try again when the node has run for a minute.")
    ending = f"The journal ends on {clock.day_and_time(newest_s)}."
    # A node that was started today has no last night yet.
    for day in [wanted] if wanted else [latest_night(clock, newest_s, now_s), clock.night_of(newest_s)]:
        periods = clock.periods_up_to(day, count)
        # A day more, for the ends of alerts.
        records = read_records(folder, periods[0].start_s, periods[-1].end_s + 86_400)
        if day <= clock.night_of(max(now_s, newest_s)) and (nights := read_nights(records, periods, now_s)):
            stale = not wanted and now_s - newest_s > _STALE_S
            return nights, clock, [f"{ending} Nothing has been recorded since."] * stale
    raise InputError(f"The journal in {folder} has no epoch of the night to {day}. {ending}")


def _from_recordings(
    files: list[Path],
    reading: ReadingFlags,
    settings: Settings,
    calibration: "Calibration | None",
    wanted: datetime.date | None,
    count: int,
) -> tuple[list["ReportedNight"], "LocalTime", list[str]]:
    from edge.node.recordings import replay_records
    from edge.report.choice import read_nights, recording_periods
    from edge.report.local_time import LocalTime

    with opened(files, reading, settings) as recording:
        clock, start_s = (
            LocalTime(settings.night, recording.start_unix_s is not None),
            recording.start_unix_s or 0,
        )
        end_s = start_s + recording.duration_s
        periods = recording_periods(clock, start_s, end_s, wanted, count)
        blocks = with_progress(recording.blocks(), recording.duration_s)
        records = replay_records(recording, settings, blocks, calibration)
        if not (nights := read_nights(records, periods, end_s)):
            raise InputError(f"{files[0]}: it lasts {end_s - start_s:.3g} s, less than one 30 s epoch.")
    return nights, clock, []
