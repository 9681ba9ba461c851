"""Night beside night."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from edge.night.decline import MEASURES, Decline
from edge.report.local_time import LocalTime
from edge.report.log import BedState
from edge.report.marks import Canvas, Chart, round_scale
from edge.report.night import ReportedNight, series
from edge.report.words import event_tone
from edge.review.nights import Nights
from hal.source import Floats

_FEWEST_USUAL_NIGHTS = 3
_HALF_BAR = 0.36
_NONE = np.empty(0)


def usual(earlier: Sequence[ReportedNight], figure: str, decline: Decline | None = None) -> float | None:
    """The usual that leaves out unusual nights, where there is one, or else the median of whole nights."""
    if decline and figure in MEASURES and (found := decline.usual(figure)):
        return found.middle
    values = series([night for night in earlier if night.whole], figure)
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) >= _FEWEST_USUAL_NIGHTS else None


def decline_up_to(nights: Sequence[ReportedNight], stored: Nights) -> Decline:
    """As the node has it after the last of these. A night that has no record yet counts by its epochs."""
    figures = {night.period.date: night.log.summary.figures() for night in nights} | dict(stored)
    decline = Decline()
    for day in sorted(day for day in figures if day <= nights[-1].period.date):
        decline.judge(day, figures[day])
    return decline


def unusual_in_words(decline: Decline, stored: Mapping[str, Any]) -> str:
    """`stored` is the night's record. The node remembers further back than a short journal does."""
    names = [name for name in stored.get("unusual") or () if name not in (decline.unusual or ())]
    others = [f"{MEASURES[name].title} has left the usual." for name in names if name in MEASURES]
    return " ".join([decline.describe(), *others]).strip()


def date_ticks(first: date, count: int) -> list[tuple[float, str]]:
    """Up to five of `count` days in a row, the last among them."""
    step = next((days for days in (1, 2, 3, 7, 14, 28, 56) if count <= 5 * days), 91)
    days = {x: first + timedelta(x) for x in range((count - 1) % step, count, step)}
    return [(float(x), f"{day.day} {day:%b}") for x, day in days.items()]


class Trends:
    """One column a night, whether or not it has records."""

    def __init__(self, nights: Sequence[ReportedNight], clock: LocalTime, decline: Decline) -> None:
        self._nights, self._clock, self._decline = nights, clock, decline
        self._x = np.arange(len(nights))
        self._ticks = date_ticks(nights[0].period.date, len(nights))

    def charts(self) -> list[Chart]:
        nights = self._nights
        alerts = [
            sum(n for k, n in each.figures.alerts.items() if event_tone(k) != "plain") for each in nights
        ]
        alerts_or_none = np.where([bool(night.log.epochs) for night in nights], alerts, np.nan)
        return [
            self._bedtimes(),
            self._bars("Time in bed", "hours", series(nights, "in_bed_s") / 3600, "bed", 3),
            self._bars(
                "Restless",
                "minutes",
                series(nights, "restless_s") / 60,
                "restless",
                10,
                self._usual("restless_s") / 60,
            ),
            self._points("Heart rate", "mean beats a minute", "heart_rate_bpm", "heart", 15),
            self._points("Breathing", "mean breaths a minute", "breathing_rate_bpm", "breath", 6),
            # The last exit of a night is getting up.
            self._bars(
                "Up in the night", "times", series(nights, "times_up"), "bed", 3, self._usual("exits") - 1
            ),
            self._bars("Alerts", "all but sitting on the edge", alerts_or_none, "urgent", 3),
            *[self._points("Weight", "kg", "weight_kg", "bed", 4)] * bool(len(self._usual("weight_kg"))),
        ]

    def _usual(self, figure: str) -> Floats:
        """Its lower and upper end, or nothing while it is learnt."""
        found = self._decline.usual(figure)
        return np.array(found[1:] if found else ())

    def _shade(self, canvas: Canvas, usual_range: Floats, unit: str) -> str:
        if not len(usual_range):
            return unit
        low, high = np.maximum(usual_range, 0)
        canvas.boxes(np.array([-0.5]), np.array([len(self._x) - 0.5]), low, high, "usual")
        return f"{unit}; usual in green"

    def _canvas(self, y_range: tuple[float, float], gaps: bool = True) -> Canvas:
        canvas = Canvas((-0.5, len(self._x) - 0.5), y_range)
        missing = self._x[[not night.log.epochs or (gaps and night.patchy) for night in self._nights]]
        canvas.bands(np.column_stack([missing - 0.5, missing + 0.5]), "gap")
        return canvas

    def _bedtimes(self) -> Chart:
        rows = [
            (
                x,
                each.state,
                *(self._clock.hours_from_midnight(s, night.period.date) for s in (each.from_s, each.to_s)),
            )
            for x, night in enumerate(self._nights)
            for each in night.episodes
            if each.state is BedState.IN or each.state >= BedState.UNKNOWN
        ]
        x, states, from_h, to_h = np.reshape(rows, (-1, 4)).T
        in_bed = states == BedState.IN
        first_h, last_h = from_h[in_bed].min(initial=-3), to_h[in_bed].max(initial=6)
        step_h = 3 if last_h - first_h <= 15 else 6
        hours = range(math.floor(first_h / 3) * 3, math.ceil(last_h / 3) * 3 + 1)
        canvas = self._canvas((hours[-1], hours[0]), gaps=False)
        x_labels = canvas.rules_down(self._ticks)
        y_labels = canvas.rules_across([(hour, f"{hour % 24:02}:00") for hour in hours if hour % step_h == 0])
        for chosen, colour in (~in_bed, "gap"), (in_bed, "bed"):
            canvas.boxes(x[chosen] - _HALF_BAR, x[chosen] + _HALF_BAR, from_h[chosen], to_h[chosen], colour)
        return Chart("When in bed", "evening at the top", "double", canvas.svg(), y_labels, x_labels)

    def _bars(
        self,
        title: str,
        unit: str,
        values: Floats,
        colour: str,
        least_range: float,
        usual_range: Floats = _NONE,
    ) -> Chart:
        ticks = round_scale(np.r_[values, 0, usual_range[1:]], least_range)
        canvas = self._canvas((0, ticks[-1][0]))
        unit = self._shade(canvas, usual_range, unit)
        x_labels, y_labels = canvas.rules_down(self._ticks), canvas.rules_across(ticks)
        known = np.isfinite(values)
        # A stub tells none from unknown.
        heights = np.maximum(values[known], 0.025 * ticks[-1][0])
        for chosen, shade in (values[known] > 0, colour), (values[known] == 0, "plain"):
            x = self._x[known][chosen]
            canvas.boxes(x - _HALF_BAR, x + _HALF_BAR, 0, heights[chosen], shade)
        return Chart(title, unit, "tall", canvas.svg(), y_labels, x_labels)

    def _points(self, title: str, unit: str, figure: str, colour: str, least_range: float) -> Chart:
        values, usual_range = series(self._nights, figure), self._usual(figure)
        ticks = round_scale(np.r_[values, usual_range], least_range)
        canvas = self._canvas((ticks[0][0], ticks[-1][0]) if ticks else (0, 1))
        unit = self._shade(canvas, usual_range, unit)
        x_labels, y_labels = canvas.rules_down(self._ticks), canvas.rules_across(ticks)
        canvas.line(self._x, values, colour, 1.5)
        canvas.dots(self._x, values, colour, 6 if len(values) <= 35 else 3)
        return Chart(title, unit if ticks else "not measured", "tall", canvas.svg(), y_labels, x_labels)
