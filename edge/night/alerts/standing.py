"""Keeps the alerts that stand, and sees each through to an answer. Times are seconds since the run began."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from edge.night.alerts.occurrence import Occurrence, occurrence_id
from edge.records.alerts import ALERTS, WATCHED, AlertName, ListedAlert
from edge.records.envelope import Body, iso_time
from edge.records.event import Witness

_DRILL_S = 300
# Emergencies that came and went in one pause.
_MOST_UNHEARD = 50


class StandingAlerts:
    """Each alert has one event when it is announced and one when it clears. They gather in `events`."""

    def __init__(self, disabled: Collection[AlertName], checkpoint: Mapping[str, Any]) -> None:
        self._disabled = disabled
        self.now_s = 0
        self.events: list[Body] = []
        # The first release stored only `active`.
        stored = checkpoint.get("raised") or {name: {} for name in checkpoint.get("active", ())}
        self._raised = {name: Occurrence.restored(name, stored[name]) for name in stored if name in ALERTS}
        self._unheard = [Occurrence.restored(each["name"], each) for each in checkpoint.get("unheard", ())]
        self._count = int(checkpoint.get("count", 0))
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
        return {
            "active": self.active,
            "raised": {name: each.stored(self.now_s) for name, each in self._raised.items()},
            "unheard": [each.stored(self.now_s) for each in self._unheard],
            "count": self._count,
            "paused_s": self.paused_s,
            "missed": list(self._missed),
        }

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

    def listed(self) -> list[ListedAlert]:
        """For `state`, the most urgent first."""
        return [
            ListedAlert(
                id=each.id,
                name=each.name,
                priority=ALERTS[each.name].priority,
                since=each.since,
                acknowledged=each.acknowledged,
                acknowledged_by=each.acknowledged_by,
                escalated=each.escalated,
                covered_by=cover.name if (cover := self._cover_of(each)) else None,
                ended=each.ended,
            )
            for each in self._announced()
        ]

    def advance(self, now_s: int) -> None:
        self.now_s = now_s
        if self.paused_s == 0:
            self.resume("The time ran out.")

    def call_again(self, remind_s: float, escalate_s: float) -> None:
        """Call it every second."""
        if (drill := self._raised.get("test")) and self.now_s - drill.since_s >= _DRILL_S:
            self.dismiss("test", "Nobody answered it.")
        for each in self._announced() if self._raised and self._paused_until_s is None else ():
            high, waited_s = ALERTS[each.name].priority == "high", self.now_s - each.called_s
            if self._cover_of(each):
                continue
            if each.acknowledged and (high or each.answered_with_cover) and 0 < remind_s <= waited_s:
                each.acknowledged, each.acknowledged_by, each.escalated = False, None, False
                each.called_s, each.answered_with_cover = self.now_s, False
                self.announce("reminded", self.now_s, f"{each.name}, which still stands.", about=each)
            elif high and not (each.acknowledged or each.escalated) and 0 < escalate_s <= waited_s:
                each.escalated = True
                detail = f"{each.name}, unanswered for {waited_s:.0f} s."
                self.announce("escalated", self.now_s, detail, about=each)

    def set_clock(self, zero_unix_s: float, trusted: bool, stopped_s: float) -> None:
        """`stopped_s` is how long the node was off before this run, the first time that this is known."""
        self._clock = zero_unix_s, trusted
        self._date_alerts()
        if self._paused_until_s is not None and self._pause_is_restored:
            self._paused_until_s -= stopped_s

    def announce(
        self,
        event: str,
        at_s: float,
        detail: str | None = None,
        witness: Witness | None = None,
        about: Occurrence | None = None,
        by: str | None = None,
    ) -> None:
        at_s = round(min(max(0, at_s), self.now_s), 1)
        priority = ALERTS[event].priority if event in ALERTS else None
        self.events.append(
            {"type": "event", "offset_s": at_s, "event": event, "priority": priority, "detail": detail}
            | {"witness": witness, "noticed_after_s": round(self.now_s - at_s, 1), "mark": None}
            | {"id": about and about.id, "by": by}
        )

    def raise_(self, name: AlertName, at_s: float, detail: str | None = None, by: str | None = None) -> None:
        if self.stands(name) or name in self._disabled:
            return
        self._count += 1
        since_s = round(self._in_order(name, at_s), 1)
        own_id = occurrence_id(name, self._count, self._clock and round(self._clock[0] + self.now_s))
        self._raised.pop(name, None)
        self._raised[name] = raised = Occurrence(name, own_id, since_s, detail, announced=False)
        self._date_alerts()
        if self._paused_until_s is None:
            self._tell(raised, by)

    def clear(self, name: AlertName, at_s: float, detail: str | None = None) -> None:
        if not self.stands(name):
            return
        raised, high = self._raised[name], name in WATCHED and ALERTS[name].priority == "high"
        self.high_ended_at_s = self.now_s if high else self.high_ended_at_s
        raised.ended, raised.ended_s = True, self._in_order(name, at_s)
        if raised.announced:
            self.announce(f"{name}_cleared", raised.ended_s, detail, about=raised)
        else:
            self._missed += [name] * (name not in self._missed)
            self._unheard = [*self._unheard, *[raised] * high][-_MOST_UNHEARD:]
        if raised.acknowledged or not (high and raised.announced):
            del self._raised[name]

    def dismiss(self, name: AlertName, detail: str) -> None:
        """Clear it, and wait for no acknowledgement."""
        self.clear(name, self.now_s, detail)
        self._raised.pop(name, None)

    def acknowledge(self, name: AlertName, origin: str, by: str | None) -> None:
        """It answers all that it covers. Doing so twice, or to one that has gone, changes nothing."""
        if not (raised := self._raised.get(name)):
            return
        covered = [each for each in self._announced() if raised.covers(each)]
        for each in (raised, *covered):
            self._answer(each, origin if each is raised else f"with {name}, {origin}", by, each is not raised)

    def pause(self, seconds: float, detail: str, by: str | None = None) -> None:
        self._paused_until_s, self._pause_is_restored = self.now_s + seconds, False
        self.announce("paused", self.now_s, detail, by=by)

    def resume(self, detail: str, by: str | None = None) -> None:
        if self._paused_until_s is None:
            return
        missed = f" These ended during the pause: {', '.join(self._missed)}." if self._missed else ""
        self._paused_until_s, self._missed = None, []
        self.announce("resumed", self.now_s, detail + missed, by=by)
        for each in self._announced():
            each.called_s = self.now_s
        for each in self._unheard:
            self.announce(each.name, each.since_s, each.detail, about=each)
            self.announce(f"{each.name}_cleared", each.ended_s, "It ended during a pause.", about=each)
            each.announced, each.called_s = True, self.now_s
            self._raised |= {} if self.stands(each.name) else {each.name: each}
        self._unheard = []
        for name in ALERTS:
            if name in self._raised and not self._raised[name].announced:
                self._tell(self._raised[name])

    def end_stay(self) -> None:
        """Only the emergencies that a pause has hidden stay listed."""
        for name in ALERTS:
            self.dismiss(name, "The stay ended.")
        self.resume("The stay ended.")

    def _announced(self) -> list[Occurrence]:
        return [each for name in ALERTS if (each := self._raised.get(name)) and each.announced]

    def _cover_of(self, lesser: Occurrence) -> Occurrence | None:
        return next((each for each in self._announced() if each.covers(lesser)), None)

    def _answer(self, raised: Occurrence, how: str, by: str | None, with_cover: bool) -> None:
        if not raised.acknowledged:
            self.announce("acknowledged", self.now_s, f"{raised.name}, {how}.", about=raised, by=by)
            raised.acknowledged, raised.acknowledged_by, raised.answered_with_cover = True, by, with_cover
            raised.called_s = self.now_s
        elif with_cover:
            raised.called_s = self.now_s
        if raised.ended:
            del self._raised[raised.name]
        elif ALERTS[raised.name].notice:
            self.clear(raised.name, self.now_s)

    def _date_alerts(self) -> None:
        if self._clock is None:
            return
        zero_unix_s, trusted = self._clock
        for each in self._raised.values():
            if each.since is None or (trusted and not each.since_trusted):
                each.since, each.since_trusted = iso_time(zero_unix_s + each.since_s), trusted

    def _tell(self, raised: Occurrence, by: str | None = None) -> None:
        # An emergency that grows graver has been waiting since its first call.
        waiting = [each for each in self._announced() if raised.covers(each) and not each.acknowledged]
        urgent = [each for each in waiting if ALERTS[each.name].priority == "high" and not each.ended]
        raised.announced, raised.called_s = True, min((each.called_s for each in urgent), default=self.now_s)
        self.announce(raised.name, raised.since_s, raised.detail, about=raised, by=by)
        if (cover := self._cover_of(raised)) and cover.acknowledged:
            self._answer(raised, f"with {cover.name}", cover.acknowledged_by, True)

    def _in_order(self, name: AlertName, at_s: float) -> float:
        # Dates are estimates, but an alert and its end must never swap places.
        self._changed_at_s[name] = min(max(at_s, self._changed_at_s.get(name, 0)), self.now_s)
        return self._changed_at_s[name]
