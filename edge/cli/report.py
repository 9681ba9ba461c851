"""`bednode report`."""

import dataclasses
import datetime
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge.cli.days import TABLE_FLAGS, DaysOption, first_night_for, read_day_table
from edge.cli.options import JsonOption, print_json
from edge.cli.reading import (
    ForceOption,
    ReadingFlags,
    as_the_node_has_them,
    offline_settings,
    opened,
    until_pipe_closes,
    with_progress,
    with_reading_flags,
)
from edge.diagnose.words import printable
from edge.settings import Settings, load_settings
from edge.settings.keys import BadKey
from hal.errors import InputError, require

if TYPE_CHECKING:
    from edge.report.evidence import RawMinute
    from edge.report.local_time import LocalTime
    from edge.report.night import ReportedNight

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
    typer.Option(
        "--name", metavar="TEXT", help="The heading. Default: the sleeper's, node's or file's name."
    ),
]
StayOption = Annotated[
    str | None,
    typer.Option("--stay", metavar="ID", help="A stay's id, or the sleeper's name. Default: the night's."),
]
DiaryOption = Annotated[
    bool, typer.Option("--diary", help="Write the seizures of those nights instead, on one page.")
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
    stay: StayOption = None,
    days: DaysOption = None,
    diary: DiaryOption = False,
    time_zone: ZoneOption = None,
    force: ForceOption = False,
    config: SettingsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a night, and the weeks before it, as one HTML page that needs no network."""
    to_stdout = str(output) == "-"
    if to_stdout and as_json:
        raise InputError("--output - and --json both need standard output. Give one of them.")
    if reading.keys() - set(TABLE_FLAGS if days else ()) and not files:
        raise InputError("The flags for reading files need a recording. Name one, or leave them out.")
    if stay is not None and files:
        raise InputError("--stay chooses from the journal, so it cannot go with a recording.")
    if diary and (files or days):
        raise InputError("--diary is made from the journal alone, so leave out recordings and --days.")
    wanted = _date(night)
    settings = _in_zone(offline_settings(config) if files else load_settings(config), time_zone)
    for module in ("matplotlib", "jinja2"):
        require(module, "report")
    from edge.report.findings import find_links
    from edge.report.page import Heading, render
    from edge.report.pairing import pair_days
    from edge.review.nights import Nights, stored_nights
    from hal.files.output import check_free

    if files and output is None:
        output = Path(f"{files[0].absolute().name.partition('.')[0] or 'report'}.html")
    if output and not to_stdout:
        check_free(output, force)
    if diary:
        page, default = _diary(settings, wanted, count, stay, name)
        if (output := _write(page, output or default, force, as_json)) and as_json:
            print_json({"type": "diary", "file": str(output)})
        return
    now_s, table = time.time(), read_day_table(days, reading) if days else None
    back_to = first_night_for(table) if table else None
    if files:
        nights, clock, minutes = _from_recordings(
            files, reading, settings, config is not None, wanted, count, back_to
        )
        notes: list[str] = []
        stored: Nights = {}
        first = files[0].absolute().name
        source = first + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    else:
        from edge.report.choice import journal_nights
        from edge.report.local_time import LocalTime
        from edge.report.raw_minutes import recorded_minutes

        clock = LocalTime(settings.night)
        nights, subject, notes = journal_nights(settings, clock, wanted, stay, count, now_s, back_to)
        minutes = recorded_minutes(nights[-1], settings.node.data_dir, subject.stay)
        stored = stored_nights(settings.node.data_dir, subject.stay)
        name = name or subject.stay.name
        first, source = settings.node.name, f"the journal of {settings.node.name}"
    bed_m = settings.presence.bed_width_m, settings.presence.bed_length_m
    paired = pair_days(table, nights, clock) if table else None
    heading = Heading(name or first, source, now_s, notes)
    page = render(nights[-count:], clock, bed_m, heading, minutes, paired, stored)
    day = nights[-1].period.date.isoformat() if clock.dated else None
    if (output := _write(page, output or Path(f"{first}-{day}.html"), force, as_json)) and as_json:
        links = [pairing.figures() for pairing in find_links(paired)] if paired else None
        figures = dataclasses.asdict(nights[-1].figures) | {"correlations": links}
        print_json({"type": "report", "file": str(output), "date": day, **figures})


def _write(page: str, output: Path, force: bool, quietly: bool) -> Path | None:
    """Return the file, or None for standard output."""
    from hal.files.output import new_file

    # A name that is not valid Unicode, as a file's may be, must not stop it.
    content = page.encode(errors="replace")
    if str(output) == "-":
        with until_pipe_closes():
            sys.stdout.buffer.write(content)
        return None
    with new_file(output, force) as file:
        file.write(content)
    if not quietly:
        print(printable(f"Wrote {output}"))
    return output


def _diary(
    settings: Settings, wanted: datetime.date | None, count: int, stay: str | None, name: str | None
) -> tuple[str, Path]:
    """The page, and the name of its file."""
    from edge.night.day import LocalDay
    from edge.report.diary import render_diary
    from edge.report.local_time import LocalTime
    from edge.report.page import Heading
    from edge.review.diary import diary_rows, hours
    from edge.review.journal import read_subject
    from edge.store.journal import journal_end_s
    from edge.store.stay_book import read_register

    clock, node, now_s = LocalTime(settings.night), settings.node.name, time.time()
    ended_s = read_register(settings).find(stay).ended_unix_s if stay else None
    last_s = ended_s or max(now_s, journal_end_s(settings.node.data_dir) or 0)
    periods = clock.periods_up_to(day := wanted or clock.night_of(last_s), count)
    subject = read_subject(settings, periods[0].start_s, periods[-1].end_s, stay)
    if not (subject.stored.epochs or subject.stored.marks):
        raise InputError(f"The journal has nothing of that stay in the {count} nights to {day}.")
    first_s = min(
        [each.start_s for each in subject.stored.epochs[:1]] + [each.at_s for each in subject.stored.marks]
    )
    span_s = first_s, min(periods[-1].end_s, last_s)
    notes = ["NOT A REAL BED. Some of these records are simulated or replayed."] * subject.simulated
    heading = Heading(name or subject.stay.name or node, f"the journal of {node}", now_s, notes)
    rows, spent = diary_rows(subject, LocalDay(settings.night)), hours(subject.stored, span_s[1])
    return render_diary(rows, spent, span_s, clock, heading), Path(f"{node}-diary-{day}.html")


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


def _from_recordings(
    files: list[Path],
    reading: ReadingFlags,
    settings: Settings,
    of_a_node: bool,
    wanted: datetime.date | None,
    count: int,
    back_to: datetime.date | None,
) -> tuple[list["ReportedNight"], "LocalTime", Sequence["RawMinute | str"]]:
    from edge.node.recordings import replay_records
    from edge.report.choice import read_nights, recording_periods
    from edge.report.evidence import MOST_MINUTES, cut_minutes, high_alerts
    from edge.report.local_time import LocalTime

    with opened(files, reading, settings) as recording:
        clock, start_s = (
            LocalTime(settings.night, recording.start_unix_s is not None),
            recording.start_unix_s or 0,
        )
        if back_to and not clock.dated:
            raise InputError("The recording does not say when it began, so --days cannot be paired with it.")
        end_s = start_s + recording.duration_s
        periods = recording_periods(clock, start_s, end_s, wanted, count, back_to)
        blocks = with_progress(recording.blocks(), recording.duration_s)
        settings, calibration = as_the_node_has_them(settings, recording) if of_a_node else (settings, None)
        records = replay_records(recording, settings, blocks, calibration)
        if not (nights := read_nights(records, periods, end_s)):
            raise InputError(f"{files[0]}: it lasts {end_s - start_s:.3g} s, less than one 30 s epoch.")
        middles_s = [alert.at_s - start_s for alert in high_alerts(nights[-1])[:MOST_MINUTES]]
        return (
            nights,
            clock,
            cut_minutes(recording.channels, recording.rate_hz, recording.blocks(), middles_s),
        )
