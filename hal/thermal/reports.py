"""What a camera's process tells the node. Like all that runs in that process, it needs no NumPy."""

from typing import Literal, NamedTuple


class Picture(NamedTuple):
    taken_s: float
    width: int
    pixels: bytes
    pixel_type: Literal[">u2", "<u2"]
    kelvin_per_count: float | None
    shutter: bool


class CameraReport(NamedTuple):
    """`fault` holds until the next report that has a picture or a fault. The counts are increments."""

    picture: Picture | None = None
    fault: str | None = None
    overruns: int = 0
    errors: int = 0
    restarts: int = 0


class Cadence:
    """Says when the next picture is due, without drift and without a burst after a gap."""

    def __init__(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self._due_s = float("-inf")

    def is_due(self, now_s: float) -> bool:
        return now_s >= self._due_s

    def served(self, now_s: float) -> None:
        on_time = now_s - self._due_s < self._interval_s / 2
        self._due_s = (self._due_s if on_time else now_s) + self._interval_s
