"""A thermal frame as a coarse grid of warmth, and the shapes on that grid."""

import numpy as np
from numpy.typing import NDArray

from hal.camera import Frame

ROWS, COLUMNS = 30, 40
Grid = NDArray[np.float32]
Mask = NDArray[np.bool_]

# A shape is a mask packed into one integer, which makes growing it a few shifts.
_ALL = (1 << ROWS * COLUMNS) - 1
_FIRST_COLUMN = sum(1 << row * COLUMNS for row in range(ROWS))
_BUT_FIRST_COLUMN = _ALL ^ _FIRST_COLUMN
_BUT_LAST_COLUMN = _ALL ^ _FIRST_COLUMN << COLUMNS - 1


def warmth(frame: Frame, assumed_kelvin_per_count: float) -> tuple[Grid, float | None]:
    """Return kelvin above the room, and the room in °C if the camera is radiometric.

    The room is the picture's lower quartile. That cancels the camera's offset, its drift, and the step
    after each shutter.
    """
    step = frame.counts.shape[1] // (2 * COLUMNS)
    pixels = frame.counts[::step, ::step].astype(np.float32)
    pairs = pixels[::2] + pixels[1::2]
    scale = frame.kelvin_per_count or assumed_kelvin_per_count
    cells: Grid = (pairs[:, ::2] + pairs[:, 1::2]) * np.float32(scale / 4)
    room = np.partition(cells, cells.size // 4, axis=None)[cells.size // 4]
    return cells - room, float(room) - 273.15 if frame.kelvin_per_count else None


def contrast(cells: Grid) -> Grid:
    """How much the neighbours on either side of each cell differ."""
    found = np.zeros_like(cells)
    found[1:-1] = np.abs(cells[2:] - cells[:-2])
    found[:, 1:-1] += np.abs(cells[:, 2:] - cells[:, :-2])
    return found


def local_peaks(cells: Grid) -> Grid:
    """The warmest of each cell and its eight neighbours."""
    tall = cells.copy()
    np.maximum(tall[1:], cells[:-1], out=tall[1:])
    np.maximum(tall[:-1], cells[1:], out=tall[:-1])
    peaks = tall.copy()
    np.maximum(peaks[:, 1:], tall[:, :-1], out=peaks[:, 1:])
    np.maximum(peaks[:, :-1], tall[:, 1:], out=peaks[:, :-1])
    return peaks


def to_shape(mask: Mask) -> int:
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def to_mask(shape: int) -> Mask:
    packed = np.frombuffer(shape.to_bytes(ROWS * COLUMNS // 8, "little"), np.uint8)
    return np.unpackbits(packed, bitorder="little").view(np.bool_).reshape(ROWS, COLUMNS)


def grown(shape: int) -> int:
    """One cell larger in all eight directions."""
    wide = shape | shape << 1 & _BUT_FIRST_COLUMN | shape >> 1 & _BUT_LAST_COLUMN
    return (wide | wide << COLUMNS | wide >> COLUMNS) & _ALL


def blobs(shape: int) -> list[int]:
    """Its connected parts."""
    found = []
    while shape:
        blob, before = shape & -shape, 0
        while blob != before:
            blob, before = grown(blob) & shape, blob
        found.append(blob)
        shape ^= blob
    return found
