"""Chooses the nights of a report, and reads them."""

import contextlib
import sqlite3
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from pathlib import Path

from edge.records.envelope import Body
from edge.report.local_time import LocalTime, Period
from edge.report.log import COLUMNS, gather
from edge.report.night import ReportedNight
from edge.store import layout
from edge.store.journal import read_records
from hal.errors import InputError

_LONGEST_SINGLE_S = 25 * 3600


def journal_end_s(data_dir: Path) -> float | None:
    """The time of its latest records, without reading the others. None if it is empty."""
    records = read_records(data_dir)
    # Events are dated back to when they began, so the last row alone may be old.
    query = "SELECT max(unix_s) FROM (SELECT unix_s FROM records ORDER BY seq DESC LIMIT 20)"
    try:
        with contextlib.closing(layout.open_for_reading(data_dir / layout.JOURNAL_FILE)) as db:
            return float(db.execute(query).fetchone()[0])
    except (sqlite3.Error, TypeError, ValueError):
        # The long way names what is wrong.
        return max((datetime.fromisoformat(record["time"]).timestamp() for record in records), default=None)


def latest_night(clock: LocalTime, newest_s: float, now_s: float) -> date:
    """Last night, which a night becomes at midnight. Or else the last one before the records end."""
    last = clock.local(max(now_s, newest_s)).date()
    return last if newest_s >= clock.period(last).start_s else clock.local(newest_s).date()


def recording_periods(
    clock: LocalTime, start_s: float, end_s: float, wanted: date | None, count: int
) -> list[Period]:
    """A recording of up to a day is shown whole, even if it runs past the morning."""
    if wanted and not clock.dated:
        raise InputError("The recording does not say when it began, so --night cannot choose from it.")
    if wanted and not (first := clock.night_of(start_s)) <= wanted <= (last := clock.night_of(end_s - 1)):
        raise InputError(f"--night is {wanted}; the recording has the nights to {first} up to {last}.")
    if wanted or (clock.dated and end_s - start_s > _LONGEST_SINGLE_S):
        return clock.periods_up_to(wanted or clock.local(end_s - 1).date(), count)
    # Record times are rounded, which may date the first epoch just before the start.
    return [Period(clock.local(end_s).date(), start_s - 1, end_s, start_s - 1)]


def read_nights(records: Iterable[Body], periods: Sequence[Period], until_s: float) -> list[ReportedNight]:
    """From the first period that has an epoch. Empty if none has."""
    logs = gather(records, periods)
    first = next((index for index, log in enumerate(logs) if log.epochs), None)
    if first is None:
        return []
    since_s = logs[first].period.start_s + min(logs[first].rows[:: len(COLUMNS)])
    return [ReportedNight(log, since_s, until_s) for log in logs[first:]]
