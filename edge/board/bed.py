"""What the board knows of one bed. Times are seconds on the board's monotonic clock."""

import secrets
from dataclasses import asdict, dataclass, field, replace
from enum import Enum
from typing import Any

from edge.board.orders import BoardOrder
from edge.board.payloads import MAX_ALERTS, ToldAlert, ToldEvent, ToldHealth, ToldLimits, ToldState

# Four states in a row are missing: the manual's limit for believing a reading.
STALE_AFTER_S = 20.0
SILENT_AFTER_S = 30.0
# What was only silenced here sounds again, because the next shift has not seen it.
REMIND_AFTER_S = 900.0
# A state that was made just before an event can arrive just after it.
_OVERTAKEN_WITHIN_S = 2.0
_FAILED_PAUSE_SHOWN_S = 120.0


class Contact(Enum):
    LIVE = "live"
    WAITING = "waiting"
    SILENT = "silent"
    OFFLINE = "offline"


@dataclass
class Silence:
    """An alarm's sound, turned off on this board alone."""

    until_s: float = float("-inf")

    def begin(self, now_s: float) -> None:
        self.until_s = now_s + REMIND_AFTER_S

    def holds(self, now_s: float) -> bool:
        return now_s < self.until_s


@dataclass
class ShownAlert:
    """One occurrence of an alert, from its raising until it leaves the tile."""

    told: ToldAlert
    silence: Silence
    shown_at_s: float = 0.0
    began_at_s: float | None = None
    detail: str | None = None
    # When its event came, for as long as no state has listed it.
    announced_at_s: float | None = None
    # Its end was heard of, so the next event of this name is a new occurrence.
    cleared: bool = False
    # A button names it by this, so that a press cannot reach a later one.
    key: str = field(default_factory=lambda: secrets.token_hex(4))


class Bed:
    def __init__(self, name: str, now_s: float) -> None:
        self.name = name
        self.state: ToldState | None = None
        self.heard_at_s = now_s
        self.left_at_s: float | None = None
        self.limits = ToldLimits()
        self.health: ToldHealth | None = None
        self.stay: str | None = None
        self.sleeper: str | None = None
        self.alerts: dict[str, ShownAlert] = {}
        # By the alert that each answers. Pause, resume and a drill are under None.
        self.orders: dict[str | None, BoardOrder] = {}
        self.lost_silence = Silence()
        self._offline = False
        self._trusted = False
        self._awaited_until_s = float("-inf")

    def contact(self, now_s: float) -> Contact:
        if now_s < self._awaited_until_s:
            return Contact.WAITING
        if self._offline:
            return Contact.OFFLINE
        if now_s - self.heard_at_s >= SILENT_AFTER_S:
            return Contact.SILENT
        return Contact.LIVE if self._trusted and now_s - self.heard_at_s < STALE_AFTER_S else Contact.WAITING

    def is_lost(self, now_s: float) -> bool:
        return self.contact(now_s) in (Contact.SILENT, Contact.OFFLINE)

    def distrust(self) -> None:
        """The board was not listening, so the last state may no longer be the newest."""
        self._trusted = False

    def await_return(self, link_lost_at_s: float, now_s: float) -> None:
        """The broker is back. A bed that was well when it went needs a while to find it again."""
        if self.state and link_lost_at_s - self.heard_at_s < STALE_AFTER_S:
            self._awaited_until_s = now_s + SILENT_AFTER_S

    def remembered(self) -> dict[str, Any] | None:
        """What a restarted board must still show of a unit that has died."""
        alerts = [asdict(replace(shown.told, age_s=None)) for shown in self.alerts.values()]
        return {"stay": self.stay, "sleeper": self.sleeper, "alerts": alerts} if alerts else None

    def remember(self, stored: dict[str, Any]) -> None:
        self.stay, self.sleeper = stored["stay"], stored["sleeper"]
        self.alerts = {each["name"]: ShownAlert(ToldAlert(**each), Silence()) for each in stored["alerts"]}

    def forget_sleeper(self) -> None:
        self.state, self.sleeper, self.alerts, self.orders, self._trusted = None, None, {}, {}, False

    def hear_offline(self) -> None:
        """Only a state ends this, because a node can be online and not be measuring."""
        self._offline = True

    def hear_state(self, state: ToldState, now_s: float) -> None:
        before = self.state if self.contact(now_s) is Contact.LIVE else None
        if self.stay != state.stay and (self.state or self.sleeper):
            before, self.alerts, self.orders = None, {}, {}
        if before is None:
            # An alert that the first release names alone may have ended and come again meanwhile.
            for shown in self.alerts.values():
                shown.silence = shown.silence if shown.told.since else Silence()
        self.stay, self.sleeper, self._awaited_until_s = state.stay, state.sleeper, float("-inf")
        if before is None or state.in_bed is not False:
            self.left_at_s = None
        elif before.in_bed:
            self.left_at_s = now_s
        self.state, self.heard_at_s, self._trusted, self._offline = state, now_s, True, False
        self.lost_silence = Silence()
        for told in state.alerts.values():
            self._show(told, now_s).announced_at_s = None
        for name, shown in list(self.alerts.items()):
            just_announced = now_s - (shown.announced_at_s or float("-inf")) < _OVERTAKEN_WITHIN_S
            if name not in state.alerts and not just_announced:
                self._end(shown, now_s)
        self.orders = {key: order for key, order in self.orders.items() if self._is_open(order, state, now_s)}

    def hear_event(self, event: ToldEvent, now_s: float) -> None:
        """An alert is shown at once. Its end is left to the next state, which knows if it was seen."""
        shown = self.alerts.get(event.alert.name)
        if event.alert.ended:
            if shown:
                shown.cleared = True
        elif (
            shown
            and shown.told.may_be(event.alert)
            and (event.alert.id or not (shown.cleared or shown.told.ended))
        ):
            shown.detail = event.detail
            if shown.began_at_s is None and event.alert.age_s is not None:
                shown.began_at_s = now_s - event.alert.age_s
        elif len(self.alerts) < 2 * MAX_ALERTS:
            self.alerts.pop(event.alert.name, None)
            shown = self._show(event.alert, now_s)
            shown.announced_at_s, shown.detail = now_s, event.detail

    def silence(self, name: str, now_s: float) -> None:
        shown = self.alerts[name]
        shown.silence.begin(now_s)
        if shown.told.ended:
            self._end(shown, now_s)

    def _show(self, told: ToldAlert, now_s: float) -> ShownAlert:
        shown = self.alerts.get(told.name)
        if shown is None or (shown.told.ended and not told.ended) or not shown.told.may_be(told):
            shown = self.alerts[told.name] = ShownAlert(told, Silence(), now_s)
            self.orders.pop(told.name, None)
        if shown.told.acknowledged and not told.acknowledged:
            shown.silence = Silence()
        shown.told = told
        if told.age_s is not None:
            shown.began_at_s = now_s - told.age_s
        return shown

    def _end(self, shown: ShownAlert, now_s: float) -> None:
        """A node keeps a `high` alert that ended unseen. For an older node, the board does."""
        state, name = self.state, shown.told.name
        if state and name in state.alerts:
            return
        if (
            state
            and not state.answerable
            and shown.told.priority == "high"
            and not shown.silence.holds(now_s)
        ):
            shown.told = replace(shown.told, ended=True)
        else:
            del self.alerts[name]

    def _is_open(self, order: BoardOrder, state: ToldState, now_s: float) -> bool:
        if order.verb == "acknowledge":
            shown = self.alerts.get(str(order.arguments["alert"]))
            return shown is not None and not shown.told.acknowledged
        paused = state.paused_s is not None
        carried_out = "test" in state.alerts if order.verb == "test" else paused == (order.verb == "pause")
        return not carried_out and now_s - order.given_at_s < _FAILED_PAUSE_SHOWN_S
