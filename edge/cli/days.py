"""The staff's table of days, for `bednode report --days` and `bednode export --days`."""

import time
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from edge.cli.reading import ReadingFlags, tell
from edge.settings import Settings

if TYPE_CHECKING:
    from edge.report.day_table import DayTable

# The reading flags that mean something for a table of days.
TABLE_FLAGS = ("date_order", "decimal", "encoding")

DaysOption = Annotated[
    Path | None,
    typer.Option(
        "--days", metavar="FILE", help="Set the nights against this table: a date, and counts or scores."
    ),
]


def read_day_table(path: Path, reading: ReadingFlags) -> "DayTable":
    from edge.report.day_table import read_days
    from hal.files.options import ReadOptions
    from hal.files.part import Notes

    notes = Notes()
    table = read_days(
        path, ReadOptions(**{flag: reading[flag] for flag in TABLE_FLAGS if flag in reading}), notes
    )
    for note in notes.lines:
        tell(note)
    return table


def first_night_for(table: "DayTable") -> date:
    from edge.report.pairing import WEEK_NIGHTS

    return table.days[0] - timedelta(WEEK_NIGHTS - 1)


def paired_rows(table: "DayTable", settings: Settings, stay: str | None) -> list[dict[str, Any]]:
    """Each day with its night and its week, from the same stay that a report would show."""
    from edge.report.choice import journal_nights
    from edge.report.local_time import LocalTime
    from edge.report.pairing import WEEK_NIGHTS, pair_days

    clock = LocalTime(settings.night)
    nights, subject, notes = journal_nights(
        settings, clock, None, stay, WEEK_NIGHTS, time.time(), first_night_for(table)
    )
    paired = pair_days(table, nights, clock)
    whose = f" of {subject.stay.name}" if subject.stay.name else ""
    for note in (
        *notes,
        f"{paired.nights} of the {len(paired.days)} days have a watched night{whose} before them.",
    ):
        tell(note)
    return paired.rows()
