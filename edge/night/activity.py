"""Still, moving and restless seconds (Carlson 2019, ch. 6)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from edge.records.sleep import Activity

# Shorter stirs are turning over; more than a minute counts against sleep.
RESTLESS_AFTER_S = 60
# The dissertation leaves "continued" open. A lull this short does not end a movement.
LULL_S = 3
# Less movement than this leaves the posture as it was.
TURN_S = 3


@dataclass
class Bout:
    """The latest movement. `end_s` is the end of its last second so far.

    Its owner chooses which seconds count: all, those well above the sleeper's beat, or those in bed.
    """

    start_s: int = -10_000
    end_s: int = -10_000
    moved_s: int = 0

    def extend(self, second_s: int) -> None:
        if second_s - self.end_s > LULL_S:
            self.start_s, self.moved_s = second_s, 0
        self.end_s = second_s + 1
        self.moved_s += 1

    @property
    def length_s(self) -> int:
        return self.end_s - self.start_s

    def activity(self, now_s: int) -> Activity:
        if self.end_s < now_s:
            return "still"
        return "restless" if self.length_s > RESTLESS_AFTER_S else "moving"


class SleepCounter:
    """Labels the seconds of each epoch. A bout or a still stretch runs on over a short restart."""

    def __init__(self, checkpoint: Mapping[str, Any]) -> None:
        self._bout = Bout(*map(int, checkpoint.get("bout", ())))
        self._still_for_s = int(checkpoint.get("still_for_s", 0))
        self._now_s = 0

    def checkpoint(self) -> dict[str, Any]:
        bout = [self._bout.start_s - self._now_s, self._bout.end_s - self._now_s, self._bout.moved_s]
        return {"bout": bout, "still_for_s": self._still_for_s}

    def interrupt(self) -> None:
        self._bout, self._still_for_s = Bout(), 0

    def count(self, start_s: int, moving: Sequence[bool | None]) -> dict[str, int]:
        """`moving` is None for each second that was not measured in bed."""
        counts = dict.fromkeys(("still_s", "moving_s", "restless_s", "relabelled_s", "longest_still_s"), 0)
        bout = self._bout
        for second_s, moved in enumerate(moving, start_s):
            self._still_for_s = self._still_for_s + 1 if moved is False else 0
            if moved is False:
                counts["still_s"] += 1
                counts["longest_still_s"] = max(counts["longest_still_s"], self._still_for_s)
            elif moved:
                was_restless = bout.length_s > RESTLESS_AFTER_S
                bout.extend(second_s)
                activity = bout.activity(second_s + 1)
                counts[f"{activity}_s"] += 1
                if activity == "restless" and not was_restless:
                    counts["relabelled_s"] += bout.moved_s - 1
        self._now_s = start_s + len(moving)
        return counts
