"""The figures of Carlson 2019, ch. 9: each sensor's share as the best, and box plots of each night.

Departures: the best sensor is the records' `channel` in each epoch, where the dissertation takes the highest
mSQI of each minute. Only measured values in bed are drawn, where it draws every estimate from 20:00 to 07:00.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.report.marks import Canvas, Chart, enclosing_scale
from edge.report.night import ReportedNight
from edge.report.trends import date_ticks
from hal.source import Floats

# As in figure 9-4, where the custom is 1.5.
_WHISKER_RANGES = 1.0
_FEWEST_VALUES = 5
_HALF_BOX = 0.3
# Outliers are drawn once for each of this many levels of the scale, since a night has thousands.
_OUTLIER_LEVELS = 50


@dataclass(frozen=True)
class SensorShare:
    """`epochs` and `share_pct` cover all the nights. `last_share_pct` is None if the last had no best."""

    name: str
    epochs: int
    share_pct: float
    last_share_pct: float | None


@dataclass(frozen=True)
class NightBox:
    low: float
    first_quartile: float
    median: float
    third_quartile: float
    high: float
    outliers: Floats


def sensor_shares(nights: Sequence[ReportedNight]) -> list[SensorShare]:
    """Table 9-1. A sensor that was never the best is listed too."""
    counts = [Counter({name: len(times) for name, times in night.log.served.items()}) for night in nights]
    total, last = sum(counts, Counter[str]()), counts[-1]
    names = set(total).union(*(night.log.pulse_sensors for night in nights)) if total else set()
    return [
        SensorShare(
            name,
            total[name],
            100 * total[name] / total.total(),
            100 * last[name] / last.total() if last else None,
        )
        for name in sorted(names)
    ]


def box_of(values: Floats) -> NightBox | None:
    known = values[np.isfinite(values)]
    if len(known) < _FEWEST_VALUES:
        return None
    first, median, third = np.percentile(known, (25, 50, 75)).tolist()
    reach = _WHISKER_RANGES * (third - first)
    near = (known >= first - reach) & (known <= third + reach)
    return NightBox(known[near].min(), first, median, third, known[near].max(), np.unique(known[~near]))


def box_plots(nights: Sequence[ReportedNight], dated: bool) -> list[Chart]:
    """Figures 9-4 and 9-5."""
    x_ticks = date_ticks(nights[0].period.date, len(nights)) if dated else []
    intervals = [box_of(np.array(night.log.intervals_ms, float)) for night in nights]
    breathing = [box_of(night["breathing_rate_bpm"]) for night in nights]
    return [
        _plot("Heartbeat intervals", "ms", intervals, "heart", x_ticks),
        _plot("Breathing rate", "breaths a minute, each 30 s", breathing, "breath", x_ticks),
    ]


def _plot(
    title: str, unit: str, boxes: Sequence[NightBox | None], colour: str, x_ticks: Sequence[tuple[float, str]]
) -> Chart:
    known = {x: box for x, box in enumerate(boxes) if box}
    # A few nights do not get boxes as wide as the page.
    spare = max(0.5, (7 - len(boxes)) / 2)
    x_range = -spare, len(boxes) - 1 + spare
    if not known:
        return Chart(title, "not measured", "strip", Canvas(x_range).svg())
    y_ticks = enclosing_scale(np.concatenate([[box.low, box.high, *box.outliers] for box in known.values()]))
    canvas = Canvas(x_range, (y_ticks[0][0], y_ticks[-1][0]))
    x_labels, y_labels = canvas.rules_down(x_ticks), canvas.rules_across(y_ticks)
    x = np.array(list(known))
    low, first, median, third, high = np.array(
        [(b.low, b.first_quartile, b.median, b.third_quartile, b.high) for b in known.values()]
    ).T
    step = (y_ticks[-1][0] - y_ticks[0][0]) / _OUTLIER_LEVELS
    outliers = [(at, y) for at, box in known.items() for y in np.unique(np.round(box.outliers / step)) * step]
    outlier_x, outlier_y = np.reshape(outliers, (-1, 2)).T
    canvas.dots(outlier_x, outlier_y, "faint", 2.5)
    canvas.strokes(x, low, x, high, colour, 1.2)
    canvas.boxes(x - _HALF_BOX, x + _HALF_BOX, first, third, colour)
    canvas.strokes(x - 1.3 * _HALF_BOX, median, x + 1.3 * _HALF_BOX, median, "black", 2)
    return Chart(title, unit, "boxes", canvas.svg(), y_labels, x_labels)
