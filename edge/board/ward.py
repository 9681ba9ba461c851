"""All the beds. The broker's thread tells it the news, and the page reads it and answers alarms."""

import re
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from edge.board.bed import Bed, Contact, Silence
from edge.board.buttons import order_for, pressed_alarm
from edge.board.orders import BoardOrder, OrderRefused
from edge.board.payloads import Malformed, ToldLimits, read_event, read_health, read_limits, read_state
from edge.board.roster import Roster
from edge.board.tiles import View, own_alarm, tile
from edge.board.units import unit_row
from edge.publish.link import Message
from edge.settings.node import NODE_NAME

LEAVES = ("status", "state", "event", "limits")
# An access list that was written for an earlier board lacks these.
OPTIONAL_LEAVES = ("health", "night", "history")
# Well above the 200 that a ward's broker is set up for. It bounds what a stray publisher can add.
MAX_BEDS = 500
TOPIC = re.compile(rf"bednode/({NODE_NAME})/({'|'.join(LEAVES + OPTIONAL_LEAVES)})")
# Nodes may be starting too.
_FIRST_BED_WITHIN_S = 30.0
_BROKER_ALARM = "broker-lost"


class Glance(NamedTuple):
    """What the logbook keeps of the present."""

    # For how long each bed has been lost. The broker is under "".
    lost_s: dict[str, float]
    live: set[str]
    sleepers: dict[tuple[str, str], str]
    alarms: dict[str, View]


class Ward:
    """Safe from any thread. With `only`, those beds are expected and no others are shown."""

    def __init__(
        self, roster: Roster, only: Sequence[str] = (), clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.ignored = 0
        self._clock, self._only = clock, tuple(dict.fromkeys(only))
        self._lock = threading.Lock()
        self._beds = {name: Bed(name, clock()) for name in only or roster.beds}
        self._removed = set(roster.removed)
        self._limits_of_removed: dict[str, ToldLimits] = {}
        self._full = False
        self._link_changed_at_s = clock()
        self._link_fault: str | None = "the board is still connecting."
        self._link_silence = Silence()

    def roster(self) -> Roster:
        with self._lock:
            return Roster(frozenset(self._beds), frozenset(self._removed))

    def link_changed(self, fault: str | None) -> None:
        if fault:
            self.distrust()
        with self._lock:
            if (fault is None) != (self._link_fault is None):
                for bed in () if fault else self._beds.values():
                    bed.await_return(self._link_changed_at_s, self._clock())
                self._link_changed_at_s = self._clock()
            self._link_fault = fault
            if fault is None:
                self._link_silence = Silence()

    def distrust(self) -> None:
        with self._lock:
            for bed in self._beds.values():
                bed.distrust()

    def hear(self, message: Message) -> None:
        with self._lock:
            try:
                self._hear(message, self._clock())
            except Malformed:
                self.ignored += 1

    def view(self) -> tuple[View, dict[str, View]]:
        """What concerns the whole ward, and each bed's tile."""
        with self._lock:
            now_s, fault = self._clock(), self._link_fault
            tiles = {name: tile(bed, now_s, linked=fault is None) for name, bed in self._beds.items()}
            alarms, notices = [], []
            if fault:
                title, note = "Broker lost: no bed is watched", f"For the installer: {fault}"
                alarms.append(own_alarm(_BROKER_ALARM, title, note, self._link_silence, now_s))
            elif not tiles and now_s - self._link_changed_at_s > _FIRST_BED_WITHIN_S:
                notices.append("No bed has been heard yet. Check that the board's login may read the beds.")
            if self._full:
                notices.append(f"There are more than {MAX_BEDS} beds. The rest are not shown.")
            order = list(self._only) or sorted(tiles, key=_as_people_count)
            return {"order": order, "alarms": alarms, "notices": notices, "ignored": self.ignored}, tiles

    def shows(self, name: str) -> bool:
        return name in self._beds

    def units(self, drills: Mapping[str, View]) -> list[View]:
        """Those that need an installer come first."""
        with self._lock:
            rows = [unit_row(bed, drills.get(name), self._clock()) for name, bed in self._beds.items()]
        return sorted(rows, key=lambda row: (not row["needs"], _as_people_count(row["bed"])))

    def glance(self) -> Glance:
        with self._lock:
            now_s, beds = self._clock(), self._beds.values()
            lost: dict[str, float] = {bed.name: now_s - bed.heard_at_s for bed in beds if bed.is_lost(now_s)}
            return Glance(
                {"": now_s - self._link_changed_at_s} if self._link_fault else lost,
                {bed.name for bed in beds if bed.contact(now_s) is Contact.LIVE},
                {(bed.name, bed.stay or ""): bed.sleeper for bed in beds if bed.state and bed.sleeper},
                {bed.name: stored for bed in beds if (stored := bed.remembered())},
            )

    def remember(self, alarms: Mapping[str, View]) -> None:
        for name in alarms.keys() & self._beds.keys():
            self._beds[name].remember(alarms[name])

    def act(self, request: Mapping[str, object]) -> BoardOrder | None:
        """Do what a button asks. Return the order to send, if it is for the node."""
        action, name, alert = (request.get(key) for key in ("action", "bed", "alert"))
        with self._lock:
            now_s = self._clock()
            if (action, name, alert) == ("silence", None, _BROKER_ALARM):
                self._link_silence.begin(now_s)
                return None
            if not isinstance(name, str) or (bed := self._beds.get(name)) is None:
                raise OrderRefused("There is no such bed.")
            match action:
                case "silence" if alert == "contact-lost" and bed.is_lost(now_s):
                    bed.lost_silence.begin(now_s)
                case "silence":
                    bed.silence(pressed_alarm(bed, request).told.name, now_s)
                case "remove":
                    self._remove(bed, now_s)
                case "acknowledge" | "pause" | "resume" | "test" | "mark":
                    return order_for(bed, action, request, now_s)
                case _:
                    raise OrderRefused("There is no such action.")
            return None

    def _hear(self, message: Message, now_s: float) -> None:
        if not (topic := TOPIC.fullmatch(message.topic)):
            raise Malformed("no node can have this name")
        name, leaf = topic.groups()
        # An empty message is how a retained one is deleted.
        if not message.payload or (self._only and name not in self._only):
            return
        if message.retain and leaf in ("state", "event"):
            raise Malformed("it is retained, so it could be of any age")
        if leaf == "state":
            state = read_state(message.payload)
            self._removed.discard(name)
            if bed := self._bed(name, now_s):
                bed.hear_state(state, now_s)
        elif leaf == "event":
            if (event := read_event(message.payload)) and (bed := self._bed(name, now_s)):
                bed.hear_event(event, now_s)
        elif leaf == "limits":
            limits = read_limits(message.payload)
            if bed := self._bed(name, now_s):
                bed.limits = limits
                if (
                    limits.kept_stays is not None
                    and (bed.stay or "") not in limits.kept_stays
                    and bed.sleeper
                ):
                    bed.forget_sleeper()
            elif name in self._removed:
                self._limits_of_removed[name] = limits
        elif leaf in OPTIONAL_LEAVES:
            if leaf == "health" and name in self._beds:
                self._beds[name].health = read_health(message.payload, time.time())
        elif message.payload not in ("online", "offline"):
            raise Malformed("it is no status")
        elif (bed := self._bed(name, now_s)) and message.payload == "offline":
            bed.hear_offline()

    def _bed(self, name: str, now_s: float) -> Bed | None:
        if name not in self._beds and name not in self._removed:
            self._full = len(self._beds) >= MAX_BEDS
            if not self._full:
                self._beds[name] = Bed(name, now_s)
                self._beds[name].limits = self._limits_of_removed.pop(name, ToldLimits())
        return self._beds.get(name)

    def _remove(self, bed: Bed, now_s: float) -> None:
        if self._only:
            raise OrderRefused("This bed is listed in the board's settings. Ask the installer to remove it.")
        if self._link_fault or not bed.is_lost(now_s):
            raise OrderRefused("Only a bed that is silent or offline can be removed.")
        self._limits_of_removed[bed.name] = self._beds.pop(bed.name).limits
        self._removed.add(bed.name)


def _as_people_count(name: str) -> list[tuple[str, int]]:
    """bed-2 comes before bed-10."""
    return [(text.lower(), int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name)]
