"""Which of a day's stays in bed are the night's sleep, and not a nap.

The `night` record takes the longest sleep. The report takes all that follows the last long break
that began by day, so that it also draws both halves of a night broken by hours out of bed.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

# Stays in bed that are further apart than this are separate sleeps, such as a nap and the night.
_SAME_SLEEP_S = 2 * 3600


@dataclass
class Sleep:
    """`bed_s` and `last_s` are unix times."""

    bed_s: float
    last_s: float
    settle_s: int | None = None
    risen: bool = False
    in_bed_s: int = 0


class Sleeps:
    """Keeps only the longest sleep so far, and the latest."""

    def __init__(self, checkpoint: Iterable[Mapping[str, Any]]) -> None:
        self._sleeps = [Sleep(**sleep) for sleep in checkpoint]

    def checkpoint(self) -> list[dict[str, Any]]:
        return [asdict(sleep) for sleep in self._sleeps]

    @property
    def longest(self) -> Sleep | None:
        return max(self._sleeps, key=lambda sleep: sleep.in_bed_s, default=None)

    def in_bed_at(self, unix_s: float) -> Sleep:
        """Note a moment in bed, and return the sleep that it belongs to."""
        if not self._sleeps or unix_s - self._sleeps[-1].last_s > _SAME_SLEEP_S:
            longest = sorted(self._sleeps, key=lambda sleep: sleep.in_bed_s)[-1:]
            self._sleeps = [*longest, Sleep(unix_s, unix_s)]
        sleep = self._sleeps[-1]
        # An epoch is written after the exit that fell in it.
        if unix_s > sleep.last_s:
            sleep.last_s, sleep.risen = unix_s, False
        return sleep

    def left_at(self, unix_s: float) -> None:
        if self._sleeps:
            self._sleeps[-1].last_s, self._sleeps[-1].risen = unix_s, True

    def retime(self, moved: Callable[[float], float]) -> None:
        self._sleeps = [replace(s, bed_s=moved(s.bed_s), last_s=moved(s.last_s)) for s in self._sleeps]


def count_stays_by_day(stays_s: Sequence[tuple[float, float]], evening_s: float) -> int:
    """How many of these stays, each a start and an end in order of time, come before the night's own."""
    for index in range(len(stays_s) - 1, 0, -1):
        ended_s, began_s = stays_s[index - 1][1], stays_s[index][0]
        if ended_s < evening_s and began_s - ended_s >= _SAME_SLEEP_S:
            return index
    return 0
