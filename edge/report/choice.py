"""Chooses the nights of a report, and reads them."""

import heapq
from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial

from edge.records.envelope import Body
from edge.report.local_time import LocalTime, Period
from edge.report.log import COLUMNS, gather
from edge.report.night import ReportedNight
from edge.report.whose import Subject, subject_of
from edge.settings import Settings
from edge.store.journal import journal_end_s, read_records
from edge.store.stay_book import read_register
from hal.errors import InputError

_LONGEST_SINGLE_S = 25 * 3600
# A journal whose newest record is older than this has no running node.
_STALE_S = 900
_DAY_S = 86_400
# A year and the week before it. Each night that is read takes about 0.3 MB.
MOST_NIGHTS = 372


def journal_nights(
    settings: Settings,
    clock: LocalTime,
    wanted: date | None,
    stay_name: str | None,
    count: int,
    now_s: float,
    back_to: date | None = None,
) -> tuple[list[ReportedNight], Subject, list[str]]:
    """The nights of one stay, whose they are, and warnings for the page. `back_to` may add earlier ones."""
    folder = settings.node.data_dir
    if (newest_s := journal_end_s(folder)) is None:
        raise InputError(f"The journal in {folder} is empty. Try again when the node has run for a minute.")
    read, register = partial(read_records, folder, beats=False), read_register(settings)
    stay = None if stay_name is None else register.find(stay_name)
    ending = f"The journal ends on {clock.day_and_time(newest_s)}."
    notes = [f"{ending} Nothing has been recorded since."] * (not wanted and now_s - newest_s > _STALE_S)
    # A node that was started today has no last night yet.
    days = [latest_night(clock, newest_s, now_s), clock.night_of(newest_s)]
    if stay and stay.ended_unix_s and stay.ended_unix_s < newest_s:
        days, notes = [clock.local(stay.ended_unix_s).date(), clock.night_of(stay.ended_unix_s)], []
    for day in [wanted] if wanted else days:
        periods = clock.periods_up_to(day, nights_needed(count, day, back_to))
        start_s, end_s = periods[0].start_s, periods[-1].end_s
        # A night without records is still shown, beside those of whoever came before it.
        subjects = (subject_of(read(p.start_s, p.end_s), register, stay) for p in periods[::-1])
        if day > clock.night_of(max(now_s, newest_s)) or not (subject := next(filter(None, subjects), None)):
            continue
        # A day more of events, for the ends of alerts.
        later = read(end_s, end_s + _DAY_S, ["event"])
        records = heapq.merge(read(start_s, end_s), later, key=lambda record: record["seq"])
        if nights := read_nights(subject.among(records), periods, subject.until_s or now_s):
            return nights, subject, subject.notes + notes
    whose = " in that stay" if stay else ""
    raise InputError(f"The journal in {folder} has no epoch of the night to {day}{whose}. {ending}")


def nights_needed(count: int, last: date, back_to: date | None) -> int:
    return max(count, min((last - back_to).days + 1, MOST_NIGHTS)) if back_to else count


def latest_night(clock: LocalTime, newest_s: float, now_s: float) -> date:
    """Last night, which a night becomes at midnight. Or else the last one before the records end."""
    last = clock.local(max(now_s, newest_s)).date()
    return last if newest_s >= clock.period(last).start_s else clock.local(newest_s).date()


def recording_periods(
    clock: LocalTime,
    start_s: float,
    end_s: float,
    wanted: date | None,
    count: int,
    back_to: date | None = None,
) -> list[Period]:
    """A recording of up to a day is shown whole, even if it runs past the morning."""
    if wanted and not clock.dated:
        raise InputError("The recording does not say when it began, so --night cannot choose from it.")
    if wanted and not (first := clock.night_of(start_s)) <= wanted <= (last := clock.night_of(end_s - 1)):
        raise InputError(f"--night is {wanted}; the recording has the nights to {first} up to {last}.")
    if wanted or (clock.dated and end_s - start_s > _LONGEST_SINGLE_S):
        day = wanted or clock.local(end_s - 1).date()
        return clock.periods_up_to(day, nights_needed(count, day, back_to))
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
