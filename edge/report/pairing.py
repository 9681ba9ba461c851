"""Pairs each day with the night before it (Carlson 2019, table 6-2) and with the week before (Cohen 2018)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from edge.report.day_table import DayTable
from edge.report.local_time import LocalTime
from edge.report.log import BedState
from edge.report.night import Episode, ReportedNight, series
from hal.source import Floats

# Cohen found about eight nights best. Seven hold each weekday once, so that no week has more weekend.
WEEK_NIGHTS = 7
FEWEST_WEEK_NIGHTS = 5
# Beyond this, a gap may hide enough of the night to change its totals.
_LONGEST_GAP_S = 1800
# A gap in these hours, counted from midnight, may hide sleep even if the bed was empty beside it.
_SLEEPING_HOURS = (-1, 5)
# The shares and means of this much of a night stand for all of it.
_ENOUGH_IN_BED_S = 4 * 3600

NIGHT_COLUMNS = (
    *(
        "night_in_bed_h",
        "night_sleep_quality_pct",
        "night_restless_min",
        "night_times_up",
        "night_settle_min",
    ),
    *("night_bed_time_h", "night_rise_time_h", "night_heart_rate_bpm", "night_breathing_rate_bpm"),
)
_WEEK_MEANS = ("in_bed_h", "sleep_quality_pct")
_WEEK_SPREADS = ("in_bed_h", "sleep_quality_pct", "bed_time_h", "rise_time_h")


@dataclass(frozen=True)
class PairedDays:
    """A row for each day of the staff's table. `kept` has their columns and `measured` the bed's."""

    days: list[date]
    kept: dict[str, Floats]
    measured: dict[str, Floats]

    @property
    def day_numbers(self) -> np.ndarray:
        return np.array([day.toordinal() for day in self.days], int)

    @property
    def nights(self) -> int:
        """How many of the days have a night before them."""
        return int(np.isfinite([self.measured[name] for name in NIGHT_COLUMNS]).any(axis=0).sum())

    def rows(self) -> list[dict[str, str | float | None]]:
        """One of the staff's columns that has the name of one of ours gets `day_` before it."""
        columns: dict[str, Floats] = {}
        for name, values in self.kept.items():
            while name in ("date", *self.measured, *columns):
                name = f"day_{name}"
            columns[name] = values
        columns |= self.measured
        return [
            {"date": day.isoformat()} | {name: _number(values[at]) for name, values in columns.items()}
            for at, day in enumerate(self.days)
        ]


def pair_days(table: DayTable, nights: Sequence[ReportedNight], clock: LocalTime) -> PairedDays:
    """The nights must be one sleeper's. A night has the date of its morning, and so of the day after it."""
    return pair_figures(table, {night.period.date: _night_figures(night, clock) for night in nights})


def pair_figures(table: DayTable, by_morning: Mapping[date, Mapping[str, float]]) -> PairedDays:
    by_number = {morning.toordinal(): figures for morning, figures in by_morning.items()}

    def weeks(column: str) -> Floats:
        """A row for each day, with the night before it first."""
        mornings = (day.toordinal() - back for day in table.days for back in range(WEEK_NIGHTS))
        values = [by_number.get(morning, {}).get(column, math.nan) for morning in mornings]
        return np.array(values, float).reshape(-1, WEEK_NIGHTS)

    measured = {column: weeks(column)[:, 0] for column in NIGHT_COLUMNS}
    measured |= {f"week_mean_{name}": _mean_and_sd(weeks(f"night_{name}"))[0] for name in _WEEK_MEANS}
    measured |= {f"week_sd_{name}": _mean_and_sd(weeks(f"night_{name}"))[1] for name in _WEEK_SPREADS}
    # Rounded here, so that the report's correlations are those of the exported table.
    return PairedDays(table.days, table.columns, {name: values.round(3) for name, values in measured.items()})


def _mean_and_sd(weeks: Floats) -> Floats:
    enough = np.isfinite(weeks).sum(axis=1) >= FEWEST_WEEK_NIGHTS
    figures = np.full((2, len(weeks)), np.nan)
    figures[:, enough] = np.nanmean(weeks[enough], axis=1), np.nanstd(weeks[enough], axis=1, ddof=1)
    return figures


def _night_figures(night: ReportedNight, clock: LocalTime) -> dict[str, float]:
    """Only what the night can vouch for: a short night and one that was half watched must not look alike."""
    if not night.stays or not night["time_trusted"].all():
        return {}

    def figure(name: str) -> float:
        return float(series([night], name)[0])

    def hour(unix_s: float | None) -> float:
        return math.nan if unix_s is None else clock.hours_from_midnight(unix_s, night.period.date)

    first, last = night.stays[0], night.stays[-1]
    bed_s = night.bed_s or (first.from_s if _is_empty_beside(night, first, -1) else None)
    rise_s = night.rise_s or (last.to_s if _is_empty_beside(night, last, 1) else None)
    # Someone may sleep on past the morning, or stay in bed all day.
    began = bed_s is not None or first.from_s < night.period.start_s + _LONGEST_GAP_S
    ended = rise_s is not None or last.to_s > night.period.end_s - _LONGEST_GAP_S
    from_h, to_h = min(hour(first.from_s), _SLEEPING_HOURS[0]), max(hour(last.to_s), _SLEEPING_HOURS[1])
    gaps_h = sum(max(0, min(hour(gap.to_s), to_h) - max(hour(gap.from_s), from_h)) for gap in night.unwatched)
    whole = began and ended and 3600 * gaps_h < _LONGEST_GAP_S
    figures = {}
    if whole or night.figures.in_bed_s >= _ENOUGH_IN_BED_S:
        for name in ("sleep_quality_pct", "heart_rate_bpm", "breathing_rate_bpm"):
            figures[f"night_{name}"] = figure(name)
    if whole:
        figures |= {
            "night_in_bed_h": figure("in_bed_s") / 3600,
            "night_restless_min": figure("restless_s") / 60,
            "night_times_up": figure("times_up"),
            "night_settle_min": figure("settle_s") / 60,
            "night_bed_time_h": hour(bed_s),
            "night_rise_time_h": hour(rise_s),
        }
    return figures


def _is_empty_beside(night: ReportedNight, stay: Episode, side: int) -> bool:
    at = night.episodes.index(stay) + side
    return 0 <= at < len(night.episodes) and night.episodes[at].state is BedState.OUT


def _number(value: float) -> float | None:
    return (
        None
        if math.isnan(value)
        else int(value)
        if value == int(value) and abs(value) < 1e15
        else float(value)
    )
