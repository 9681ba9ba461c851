"""Draws a chart's marks as SVG that stretches to any box.

It holds no text. The page sets the labels over it, so they keep their size on a phone, and names stay text.
"""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

# The page's legend uses the same.
COLOURS = {
    "bed": "#3d6fb4",
    "paper": "#ffffff",
    "restless": "#f0a431",
    "heart": "#b83a6b",
    "breath": "#13847d",
    "moving": "#667185",
    "gap": "#d9dce1",
    "off": "#f1ede2",
    "usual": "#dcefdc",
    "grid": "#e4e7ec",
    "urgent": "#c62828",
    "notice": "#b96a00",
    "plain": "#667185",
    "faint": "#aab2c0",
    "black": "#1b2330",
    "alarm": "#fdefef",
}
# In points. Tenths of them are finer than any screen shows.
_SIZE = 1000


@dataclass(frozen=True)
class Label:
    """`at_pct` counts from the left or from the top."""

    at_pct: float
    text: str


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    kind: str
    svg: Markup
    y_labels: Sequence[Label] = ()
    x_labels: Sequence[Label] = ()


class Canvas:
    """Widths are in screen pixels, whatever the box."""

    def __init__(self, x_range: tuple[float, float], y_range: tuple[float, float] = (0, 1)) -> None:
        self._x_range, self._y_range = x_range, y_range
        self._figure = Figure(figsize=(_SIZE / 72, _SIZE / 72), frameon=False)
        self._axes = self._figure.add_axes((0, 0, 1, 1), xlim=x_range, ylim=y_range)
        self._axes.set_axis_off()

    def boxes(self, left: ArrayLike, right: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str) -> None:
        corners = np.broadcast_arrays(*map(np.atleast_1d, (left, low, right, low, right, high, left, high)))
        path = Path.make_compound_path_from_polys(np.stack(corners, axis=1).reshape(-1, 4, 2).astype(float))
        self._add(path, facecolor=COLOURS[colour], linewidth=0)

    def bands(self, spans: ArrayLike, colour: str, least_px: float = 0) -> None:
        """Full-height boxes, one for each start and end."""
        starts, ends = np.reshape(spans, (-1, 2)).T
        self.boxes(starts, ends, *self._y_range, colour)
        if least_px:
            self.strokes(
                (starts + ends) / 2, self._y_range[0], (starts + ends) / 2, self._y_range[1], colour, least_px
            )

    def strokes(
        self, x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike, colour: str, width_px: float
    ) -> None:
        ends = np.stack(np.broadcast_arrays(*map(np.atleast_1d, (x0, y0, x1, y1))), axis=1).reshape(-1, 2)
        path = Path(ends, np.tile([Path.MOVETO, Path.LINETO], len(ends) // 2))
        self._add(path, fill=False, edgecolor=COLOURS[colour], linewidth=width_px)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width_px: float) -> None:
        """NaN breaks it. A point with no neighbour becomes a dot."""
        points = np.column_stack([x, y])
        known = np.isfinite(points).all(axis=1)
        first = (known & ~np.append(False, known[:-1]))[known]
        repeats = 1 + first
        codes = np.full(repeats.sum(), Path.LINETO)
        codes[(np.cumsum(repeats) - repeats)[first]] = Path.MOVETO
        path = Path(np.repeat(points[known], repeats, axis=0), codes)
        self._add(path, fill=False, edgecolor=COLOURS[colour], linewidth=width_px, capstyle="round")

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str, width_px: float) -> None:
        """A marker would be stretched with the box; the round end of a line is not."""
        self.line(
            np.repeat(x, 2), np.column_stack([y, np.full(np.size(y), np.nan)]).ravel(), colour, width_px
        )

    def rules_down(self, ticks: Sequence[tuple[float, str]]) -> list[Label]:
        at = [x for x, _ in ticks]
        self.strokes(at, self._y_range[0], at, self._y_range[1], "grid", 1)
        return [Label(_share_pct(x, self._x_range), text) for x, text in ticks]

    def rules_across(self, ticks: Sequence[tuple[float, str]]) -> list[Label]:
        at = [y for y, _ in ticks]
        self.strokes(self._x_range[0], at, self._x_range[1], at, "grid", 1)
        return [Label(_share_pct(y, self._y_range[::-1]), text) for y, text in ticks]

    def svg(self) -> Markup:
        text = io.StringIO()
        self._figure.savefig(text, format="svg")
        paths = " ".join(" ".join(re.findall(r"<path [^>]*/>", text.getvalue())).split())
        paths = re.sub(r"(\.\d)\d+", r"\1", paths)
        box = f'viewBox="0 0 {_SIZE} {_SIZE}" preserveAspectRatio="none" aria-hidden="true"'
        return Markup(f"<svg {box}>{paths}</svg>")

    def _add(self, path: Path, **style: object) -> None:
        if len(path):
            path.should_simplify = False
            self._axes.add_artist(PathPatch(path, clip_on=False, joinstyle="round", **style))


def round_scale(values: ArrayLike, least_range: float) -> list[tuple[float, str]]:
    """Ticks that enclose the values. A steady value is not blown up to fill the chart."""
    known = np.asarray(values, float)[np.isfinite(values)]
    if not len(known):
        return []
    spare = max(0, least_range - np.ptp(known)) / 2
    low = max(0, known.min() - spare)
    locator = MaxNLocator(3, steps=[1, 2, 4, 5, 10], integer=True)
    ticks = locator.tick_values(math.floor(low), math.ceil(max(known.max(), low + least_range)))
    return [(float(tick), f"{tick:g}") for tick in ticks]


def enclosing_scale(values: ArrayLike) -> list[tuple[float, str]]:
    """Round ticks for values of any size or sign. Whole numbers get whole ticks."""
    known = np.asarray(values, float)[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 0)
    locator = MaxNLocator(4, steps=[1, 2, 5, 10], integer=bool((known == np.round(known)).all()))
    return [(float(tick), f"{tick:zg}") for tick in locator.tick_values(low, high if high > low else low + 1)]


def _share_pct(value: float, limits: tuple[float, float]) -> float:
    return round(100 * (value - limits[0]) / (limits[1] - limits[0]), 2)
