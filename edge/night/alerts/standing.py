"""Keeps the alerts that stand, and who has been told of them. Times are seconds since the run began."""

import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from edge.records.alerts import ALERTS, AlertName
from edge.records.envelope import Body, iso_time
from edge.records.event import Witness


@dataclass
class _Raised:
    """One that is raised during a pause is not `announced` until the pause ends."""

    since_s: float = 0.0
    detail: str | None = None
    announced: bool = True
    acknowledged: bool = False
    ended: bool = False
    # Its date is fixed once a clock that can be believed has given it, because subscribers know it by that.
    since: str | None = None
    since_trusted: bool = False


class StandingAlerts:
    """Each alert has one event when it is announced and one when it clears. They gather in `events`."""

    def __init__(self, disabled: Collection[AlertName], checkpoint: Mapping[str, Any]) -> None:
        self._disabled = disabled
        self.now_s = 0
        self.events: list[Body] = []
        # The first release stored only `active`.
        stored = checkpoint.get("raised") or {name: {} for name in checkpoint.get("active", ())}
        self._raised = {name: _restored(each) for name, each in stored.items() if name in ALERTS}
        self._clock: tuple[float, bool] | None = None
        left_s = checkpoint.get("paused_s")
        self._paused_until_s = None if left_s is None else float(left_s)
        self._pause_is_restored = not checkpoint.get("pause_is_running")
        self._missed: list[AlertName] = [name for name in checkpoint.get("missed", ()) if name in ALERTS]
        self._changed_at_s: dict[AlertName, float] = {}
        self.high_ended_at_s = -math.inf
        for name in disabled:
            self.dismiss(name, "The alert was turned off.")

    def checkpoint(self) -> dict[str, Any]:
        raised = {
            name: asdict(each) | {"since_s": each.since_s - self.now_s} for name, each in self._raised.items()
        }
        paused = {"paused_s": self.paused_s, "missed": list(self._missed)}
        return {"active": self.active, "raised": raised} | paused

    @property
    def active(self) -> list[AlertName]:
        """Those that were announced and have not cleared."""
        return [name for name, each in self._raised.items() if each.announced and not each.ended]

    @property
    def paused_s(self) -> int | None:
        return None if self._paused_until_s is None else max(0, math.ceil(self._paused_until_s - self.now_s))

    def stands(self, name: AlertName) -> bool:
        """Whether its condition holds, even in a pause."""
        return name in self._raised and not self._raised[name].ended

    def detail(self, name: AlertName) -> str | None:
        """None unless it stands."""
        return self._raised[name].detail if self.stands(name) else None

    def listed(self) -> list[Body]:
        """For `state`, the most urgent first."""
        return [
            {
                "name": name,
                "priority": kind.priority,
                "since": each.since,
                "acknowledged": each.acknowledged,
                "ended": each.ended,
            }
            for name, kind in ALERTS.items()
            if (each := self._raised.get(name)) and each.announced
        ]

    def advance(self, now_s: int) -> None:
        self.now_s = now_s
        if self.paused_s == 0:
            self.resume("The time ran out.")

    def set_clock(self, zero_unix_s: float, trusted: bool, stopped_s: float) -> None:
        """`stopped_s` is how long the node was off before this run, the first time that this is known."""
        self._clock = zero_unix_s, trusted
        self._date_alerts()
        if self._paused_until_s is not None and self._pause_is_restored:
            self._paused_until_s -= stopped_s

    def announce(
        self, event: str, at_s: float, detail: str | None = None, witness: Witness | None = None
    ) -> None:
        at_s = round(min(max(0, at_s), self.now_s), 1)
        priority = next((kind.priority for name, kind in ALERTS.items() if name == event), None)
        self.events.append(
            {"type": "event", "offset_s": at_s, "event": event, "priority": priority, "detail": detail}
            | {"witness": witness, "noticed_after_s": round(self.now_s - at_s, 1), "mark": None}
        )

    def raise_(self, name: AlertName, at_s: float, detail: str | None = None) -> None:
        if self.stands(name) or name in self._disabled:
            return
        if self._paused_until_s is not None and self._raised.get(name):
            # The one that ended unseen is replaced, and must not be forgotten if this one ends unannounced.
            self._miss(name)
        self._raised.pop(name, None)
        self._raised[name] = _Raised(round(self._in_order(name, at_s), 1), detail, announced=False)
        self._date_alerts()
        if self._paused_until_s is None:
            self._tell(name)

    def clear(self, name: AlertName, at_s: float, detail: str | None = None) -> None:
        if not self.stands(name):
            return
        raised, high = self._raised[name], ALERTS[name].priority == "high"
        self.high_ended_at_s = self.now_s if high else self.high_ended_at_s
        if raised.announced:
            self.announce(f"{name}_cleared", self._in_order(name, at_s), detail)
        else:
            self._miss(name)
        raised.ended = True
        if raised.acknowledged or not (high and raised.announced):
            del self._raised[name]

    def dismiss(self, name: AlertName, detail: str) -> None:
        """Clear it, and wait for no acknowledgement."""
        self.clear(name, self.now_s, detail)
        self._raised.pop(name, None)

    def acknowledge(self, name: AlertName, detail: str) -> None:
        """Call it only for one that is listed. Doing so twice changes nothing."""
        raised = self._raised[name]
        if not raised.acknowledged:
            self.announce("acknowledged", self.now_s, detail)
        raised.acknowledged = True
        if raised.ended:
            del self._raised[name]
        elif ALERTS[name].notice:
            self.clear(name, self.now_s)

    def pause(self, seconds: float, detail: str) -> None:
        self._paused_until_s, self._pause_is_restored = self.now_s + seconds, False
        self.announce("paused", self.now_s, detail)

    def resume(self, detail: str) -> None:
        if self._paused_until_s is None:
            return
        missed = f" These ended during the pause: {', '.join(self._missed)}." if self._missed else ""
        self._paused_until_s, self._missed = None, []
        self.announce("resumed", self.now_s, detail + missed)
        for name in ALERTS:
            if name in self._raised and not self._raised[name].announced:
                self._tell(name)

    def _date_alerts(self) -> None:
        if self._clock is None:
            return
        zero_unix_s, trusted = self._clock
        for each in self._raised.values():
            if each.since is None or (trusted and not each.since_trusted):
                each.since, each.since_trusted = iso_time(zero_unix_s + each.since_s), trusted

    def _tell(self, name: AlertName) -> None:
        raised = self._raised[name]
        raised.announced = True
        self.announce(name, raised.since_s, raised.detail)

    def _miss(self, name: AlertName) -> None:
        if name not in self._missed:
            self._missed.append(name)

    def _in_order(self, name: AlertName, at_s: float) -> float:
        # Dates are estimates, but an alert and its end must never swap places.
        self._changed_at_s[name] = min(max(at_s, self._changed_at_s.get(name, 0)), self.now_s)
        return self._changed_at_s[name]


def _restored(stored: Mapping[str, Any]) -> _Raised:
    return _Raised(**{each.name: stored[each.name] for each in fields(_Raised) if each.name in stored})
