"""Keeps two units that were given one name from publishing two sleepers as one.

The unit that uses a name says so on its retained `claim` topic, and reads that before it publishes anything
else. A unit that finds another's claim waits, until the other has fallen silent, and says so on `rival`.
"""

import contextlib
import hashlib
import json
import math
import socket
import time
from collections.abc import Callable, Collection
from pathlib import Path

from edge.publish.access import LinkError
from edge.publish.extension import node_topic
from edge.publish.link import HungUp, Link, Message
from edge.records.envelope import FORMAT_VERSION, to_json

# Our login threw the other unit out. If it runs, it is back within this time.
_RETURN_S = 10.0
# A unit that has been heard keeps its name through a restart or a reboot.
KEPT_FOR_S = 60.0
_RIVAL_NOTICE_S = 20.0
_RIVAL_REMEMBERED_S = 90.0
_POLL_S = 0.1
# Some brokers send what is retained well after they have answered the subscription.
RETAINED_WITHIN_S = 5.0
OWN_NAME = (
    "Give each unit its own node.name, and its own mqtt.username if the broker allows a login only once."
)
# A copied card has the same machine id, but not the same board.
_MACHINE_FILES = ("/sys/firmware/devicetree/base/serial-number", "/etc/machine-id")


class NameClaimed(LinkError):
    """Another unit has claimed the name. It may be running, or may have lost its power."""


def unit_id(data_dir: Path) -> str:
    """The same for a unit through restarts and renames, with no need of a working disk."""
    digest = hashlib.sha256(bytes(data_dir.absolute()))
    facts = []
    for path in _MACHINE_FILES:
        with contextlib.suppress(OSError):
            facts.append(Path(path).read_bytes().strip())
    # Containers have neither file.
    digest.update(b"".join(facts) or socket.gethostname().encode())
    return digest.hexdigest()[:12]


def read_claim(message: Message) -> tuple[str | None, bool]:
    """The unit that a `claim` or `rival` message names, and whether it says that it is still there."""
    with contextlib.suppress(ValueError, RecursionError):
        match json.loads(message.payload):
            case {"unit": str(unit), "active": bool(active)}:
                return unit, active
    return None, False


def is_clash(fault: str) -> bool:
    return fault.endswith(OWN_NAME)


class NameClaim:
    def __init__(self, node: str, unit: str) -> None:
        self.unit = unit
        self._node = node
        self._claim_topic, self._rival_topic = node_topic(node, "claim"), node_topic(node, "rival")
        self._holder_heard = False
        self._rival_heard_at_s = -math.inf

    def faults(self) -> list[str]:
        if self._holder_heard:
            return [f"another unit has the name {self._node}, so this one publishes nothing. {OWN_NAME}"]
        if time.monotonic() - self._rival_heard_at_s < _RIVAL_REMEMBERED_S:
            return [f"another unit also has the name {self._node}, and nobody hears of its bed. {OWN_NAME}"]
        return []

    def take(self, link: Link, also: Collection[str] = ()) -> list[Message]:
        """Claim the name on a new link, or raise NameClaimed. Return what is retained on the other topics."""
        wanted = {self._claim_topic, *also}
        for topic in wanted:
            link.subscribe(topic, optional=True)
        # On most brokers its answer comes after what the others retain.
        link.unsubscribe(self._rival_topic)
        heard = link.await_subscriptions()
        for message in heard:
            self.hear(link, message)
        link.subscribe(self._rival_topic, optional=True)
        if silent := wanted - {message.topic for message in heard}:
            heard += self._await_retained(link, silent)
        for topic in also:
            link.unsubscribe(topic)
        link.publish(self._message(self._claim_topic, active=True))
        return [message for message in heard if message.topic in also]

    def _await_retained(self, link: Link, topics: set[str]) -> list[Message]:
        """Silence shows that nothing is retained only once a marker that was asked for later has come."""
        link.unsubscribe(self._rival_topic)
        heard = link.await_subscriptions()
        marker = link.publish(self._message(self._rival_topic, active=False))
        heard += link.await_deliveries()
        link.subscribe(self._rival_topic, optional=True)
        deadline_s = time.monotonic() + RETAINED_WITHIN_S
        while not marker.refusal and time.monotonic() < deadline_s:
            if topics <= {each.topic for each in heard} or marker.message.payload in (
                each.payload for each in heard
            ):
                break
            time.sleep(_POLL_S / 10)
            heard += link.poll()
        link.publish(Message(self._rival_topic, "", retain=True, optional=True))
        for message in heard:
            self.hear(link, message)
        return heard

    def hear(self, link: Link, message: Message) -> None:
        if message.topic not in (self._claim_topic, self._rival_topic):
            return
        unit, active = read_claim(message)
        if active and message.topic == self._rival_topic:
            # A notice counts once, so that a rival that has gone leaves no lasting fault.
            link.publish(self._notice(active=False))
            if unit != self.unit:
                self._rival_heard_at_s = time.monotonic()
        elif active and unit != self.unit:
            raise NameClaimed(
                f"another unit has claimed the name {self._node}, and may be running. {OWN_NAME}"
            )

    def wait_for_turn(self, link: Link, stopping: Callable[[], bool]) -> None:
        """Listen on a link that has an id of its own, and take the name over once its holder is silent."""
        link.subscribe(self._rival_topic, optional=True)
        link.subscribe(node_topic(self._node, "state"), optional=True)
        # What is retained may be a dead unit's.
        link.await_subscriptions()
        heard_at_s, told_at_s = time.monotonic(), -math.inf
        try:
            while time.monotonic() - heard_at_s < (KEPT_FOR_S if self._holder_heard else _RETURN_S):
                if stopping():
                    return
                if time.monotonic() - told_at_s > _RIVAL_NOTICE_S:
                    told_at_s = time.monotonic()
                    link.publish(self._notice(active=True))
                time.sleep(_POLL_S)
                if any(self._is_from_holder(message) for message in link.poll()):
                    heard_at_s, self._holder_heard = time.monotonic(), True
        except HungUp:
            # Where the login is the client id, the holder's return throws us out before we hear it.
            self._holder_heard = True
            raise
        link.publish(self._message(self._claim_topic, active=True))
        link.await_deliveries()
        self._holder_heard = False

    def release(self) -> Message:
        return Message(self._claim_topic, "", retain=True, optional=True)

    def _is_from_holder(self, message: Message) -> bool:
        """Its `state`, or its answer to our notice."""
        unit, active = read_claim(message)
        return message.topic != self._rival_topic or (unit not in (None, self.unit) and not active)

    def _notice(self, active: bool) -> Message:
        return self._message(self._rival_topic, active, qos=0)

    def _message(self, topic: str, active: bool, qos: int = 1) -> Message:
        body = {"v": FORMAT_VERSION, "type": "claim", "node": self._node, "unit": self.unit, "active": active}
        return Message(topic, to_json(body), retain=True, qos=qos, optional=True)
