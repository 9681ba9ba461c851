"""A thermal frame as coloured half blocks, with the bed's region marked for aiming."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from rich.color import Color
from rich.style import Style
from rich.text import Text

from edge.settings.camera import CameraSettings
from hal.camera import Frame
from hal.source import Floats

# From the 256 colours that every terminal has. SSH does not pass on whether there are more.
_COLD_TO_HOT = (16, 17, 18, 54, 55, 91, 127, 163, 162, 161, 197, 203, 202, 208, 214, 220, 226, 228, 230, 231)
_OUTLINE = 37
# An empty room spans less than this, and must not be stretched until its noise looks like a body.
_LEAST_SPAN_K = 8.0


@dataclass(frozen=True)
class TextPicture:
    """`low` and `high` name the ends of the colour scale."""

    lines: list[Text]
    low: str
    high: str


def paint(frame: Frame, settings: CameraSettings, width: int, height: int) -> TextPicture:
    """As large as fits, in its own proportions. A character holds two pixels, one above the other."""
    frame_rows, frame_columns = frame.counts.shape
    lines = max(1, min(height, width * frame_rows // frame_columns // 2))
    columns = max(1, min(width, round(2 * lines * frame_columns / frame_rows)))
    kelvin = frame.counts.astype(float) * (frame.kelvin_per_count or settings.kelvin_per_count)
    cells = _resized(_resized(kelvin, 2 * lines).T, columns).T
    low_k = float(np.percentile(cells, 5))
    span_k = max(float(cells.max()) - low_k, _LEAST_SPAN_K)
    colours = _colours((cells - low_k) / span_k)
    colours[_outline(settings, *cells.shape)] = _OUTLINE
    pairs = zip(colours[::2].tolist(), colours[1::2].tolist(), strict=True)
    drawn = [Text.assemble(*(("▀", _style(*cell)) for cell in zip(*pair, strict=True))) for pair in pairs]
    if frame.kelvin_per_count is None:
        return TextPicture(drawn, "room", f"about +{span_k:.0f} K")
    return TextPicture(drawn, f"{low_k - 273.15:.0f} °C", f"{low_k + span_k - 273.15:.0f} °C")


def scale(width: int) -> Text:
    colours = _colours(np.linspace(0, 1, width)).tolist()
    return Text.assemble(*(("▀", _style(colour, colour)) for colour in colours))


def outline_key() -> Text:
    return Text.assemble(("▀▀", _style(_OUTLINE, _OUTLINE)))


def _colours(warmth: Floats) -> np.ndarray:
    return np.take(_COLD_TO_HOT, (warmth * len(_COLD_TO_HOT)).astype(int), mode="clip")


def _resized(pixels: Floats, rows: int) -> Floats:
    """The mean of each band of rows. Rows are repeated to enlarge."""
    starts = np.arange(rows) * len(pixels) // rows
    means: Floats = (
        np.add.reduceat(pixels, starts) / np.maximum(np.diff(starts, append=len(pixels)), 1)[:, None]
    )
    return means


def _outline(settings: CameraSettings, rows: int, columns: int) -> np.ndarray:
    """The pixels just around the region, so that none of the sleeper is hidden."""
    bed = settings.bed
    top, bottom = max(0, round(bed.top * rows) - 1), min(rows - 1, round(bed.bottom * rows))
    left, right = max(0, round(bed.left * columns) - 1), min(columns - 1, round(bed.right * columns))
    mask = np.zeros((rows, columns), bool)
    mask[top : bottom + 1, left : right + 1] = True
    mask[top + 1 : bottom, left + 1 : right] = False
    return mask


@cache
def _style(upper: int, lower: int) -> Style:
    return Style(color=Color.from_ansi(upper), bgcolor=Color.from_ansi(lower))
