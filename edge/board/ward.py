"""All the beds. The broker's thread tells it the news, and the page reads it and answers alarms."""

import re
import threading
import time
from collections.abc import Callable, Mapping, Sequence

from edge.board.bed import Bed, Contact, Silence
from edge.board.orders import BoardOrder, OrderRefused, Verb
from edge.board.payloads import Malformed, read_event, read_limits, read_state
from edge.board.roster import Roster
from edge.board.tiles import View, own_alarm, tile
from edge.publish.link import Message
from edge.records.command import LONGEST_PAUSE_S
from edge.settings.node import NODE_NAME

LEAVES = ("status", "state", "event", "limits")
# Well above the 200 that a ward's broker is set up for. It bounds what a stray publisher can add.
MAX_BEDS = 500
_TOPIC = re.compile(rf"bednode/({NODE_NAME})/({'|'.join(LEAVES)})")
_BROKER_ALARM = "broker-lost"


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
        self._full = False
        self._link_fault: str | None = "the board is still connecting."
        self._link_silence = Silence()

    def roster(self) -> Roster:
        with self._lock:
            return Roster(frozenset(self._beds), frozenset(self._removed))

    def link_changed(self, fault: str | None) -> None:
        if fault:
            self.distrust()
        with self._lock:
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
            elif not tiles:
                notices.append("No bed has been heard yet. Check that the board's login may read the beds.")
            if self._full:
                notices.append(f"There are more than {MAX_BEDS} beds. The rest are not shown.")
            order = list(self._only) or sorted(tiles, key=_as_people_count)
            return {"order": order, "alarms": alarms, "notices": notices, "ignored": self.ignored}, tiles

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
                    bed.silence(_standing(bed, alert), now_s)
                case "remove":
                    self._remove(bed, now_s)
                case "acknowledge":
                    return _order(bed, "acknowledge", now_s, alert=_standing(bed, alert))
                case "pause":
                    seconds = request.get("seconds")
                    if type(seconds) is not int or not 1 <= seconds <= LONGEST_PAUSE_S:
                        raise OrderRefused(f"A pause lasts from 1 to {LONGEST_PAUSE_S} whole seconds.")
                    return _order(bed, "pause", now_s, seconds=seconds)
                case "resume":
                    return _order(bed, "resume", now_s)
                case _:
                    raise OrderRefused("There is no such action.")
            return None

    def _hear(self, message: Message, now_s: float) -> None:
        if not (topic := _TOPIC.fullmatch(message.topic)):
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
        elif message.payload not in ("online", "offline"):
            raise Malformed("it is no status")
        elif (bed := self._bed(name, now_s)) and message.payload == "offline":
            bed.hear_offline()

    def _bed(self, name: str, now_s: float) -> Bed | None:
        if name not in self._beds and name not in self._removed:
            self._full = len(self._beds) >= MAX_BEDS
            if not self._full:
                self._beds[name] = Bed(name, now_s)
        return self._beds.get(name)

    def _remove(self, bed: Bed, now_s: float) -> None:
        if self._only:
            raise OrderRefused("This bed is listed in the board's settings. Ask the installer to remove it.")
        if self._link_fault or not bed.is_lost(now_s):
            raise OrderRefused("Only a bed that is silent or offline can be removed.")
        del self._beds[bed.name]
        self._removed.add(bed.name)


def _standing(bed: Bed, alert: object) -> str:
    if not isinstance(alert, str) or alert not in bed.alerts:
        raise OrderRefused("That alarm has gone.")
    return alert


def _order(
    bed: Bed, verb: Verb, now_s: float, alert: str | None = None, seconds: int | None = None
) -> BoardOrder:
    """Nothing is kept for a bed that is away: a command that came late could silence another emergency."""
    if bed.contact(now_s) is not Contact.LIVE or bed.state is None:
        raise OrderRefused("The bed cannot be reached.")
    if not bed.state.answerable:
        raise OrderRefused("This bed's software is too old to take commands.")
    if verb == "pause" and bed.state.paused_s is not None:
        raise OrderRefused("The bed is paused already.")
    order = bed.orders[alert] = BoardOrder(bed.name, verb, now_s, alert, seconds)
    return order


def _as_people_count(name: str) -> list[tuple[str, int]]:
    """bed-2 comes before bed-10."""
    return [(text.lower(), int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name)]
