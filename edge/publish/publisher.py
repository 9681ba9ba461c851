"""The one thread that publishes. It connects, serves the link until that fails, and connects again."""

import logging
import math
import random
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from edge.publish.access import LinkError
from edge.publish.commands import MIN_COMMAND_GAP_S, Resends, read_command
from edge.publish.extension import Extension, node_topic
from edge.publish.history import HistoryTopic
from edge.publish.link import HungUp, Link, Message, WrongProtocol
from edge.publish.live import Live
from edge.publish.name_claim import KEPT_FOR_S, OWN_NAME, NameClaim, NameClaimed, unit_id
from edge.publish.packet_limit import PacketLimit
from edge.publish.predecessor import Predecessor
from edge.publish.proofs import Proofs
from edge.records.command import CommandRefused
from edge.records.envelope import Body
from edge.settings.mqtt import MqttSettings
from edge.store.journal_writer import JournalWriter

log = logging.getLogger(__name__)

# With the longest failed attempt, this brings the node back within 30 s of the link's return.
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 8.0
_STEADY_AFTER_S = 30.0
_TICK_S = 0.5
_GOODBYE_S = 2.0
_MAX_OUTBOX = 200
_RETRY_MQTT_5_S = 600.0
# A client with our id throws us out at least this often. So many such links in a row are a fault.
_BRIEF_LINK_S, _BRIEF_LINKS = 10.0, 3


class Publisher:
    """`run` is the thread's body. Every other method returns at once, from any thread."""

    def __init__(
        self,
        settings: MqttSettings,
        node: str,
        data_dir: Path,
        journal_writer: JournalWriter,
        extensions: Sequence[Extension] = (),
    ) -> None:
        self.live, self.predecessor, self._proofs = Live(node), Predecessor(node), Proofs()
        self.connections = 0
        self.commands_refused = 0
        self.dropped = 0
        self.acknowledged_at_s: float | None = None
        # Infinite while connecting, because the system's resolver may take any time.
        self.turned_at_s = math.inf
        self.version: str | None = None
        # Takes a carer's command, or raises CommandRefused. Set it before `run`, if they are to be obeyed.
        self.on_command: Callable[[Body], None] | None = None
        self._settings = settings
        self._node = node
        self._journal_writer = journal_writer
        self._extensions = extensions
        self._resends = Resends()
        self._refusing = threading.Lock()
        self._claim = NameClaim(node, unit_id(data_dir))
        self._packet_limit = PacketLimit()
        self._brief_links, self._hung_up_at_s = 0, -math.inf
        self._refusal_logged_at_s = -math.inf
        self._spoke_5, self._retried_5_at_s = False, -math.inf
        self._faults: list[str] = []
        self._outbox: deque[Message] = deque()
        self._wake = threading.Event()
        self._hurry = threading.Event()
        self._stopped = threading.Event()

    def faults(self) -> list[str]:
        if clash := self._claim.faults():
            return clash if self.version is None else clash + self._faults
        if self._brief_links >= _BRIEF_LINKS and time.monotonic() - self._hung_up_at_s < 2 * _BRIEF_LINK_S:
            return [
                f"the broker has dropped the connection {self._brief_links} times in a row: the network is "
                f"bad, or another unit has the name {self._node} or the same login. {OWN_NAME}",
                *self._faults,
            ]
        return self._faults + self.predecessor.faults()

    def wake(self) -> None:
        self._wake.set()

    def refuse_command(self, reason: str) -> None:
        with self._refusing:
            self.commands_refused += 1
            if time.monotonic() - self._refusal_logged_at_s > MIN_COMMAND_GAP_S:
                self._refusal_logged_at_s = time.monotonic()
                log.warning("Ignored a command: %s.", reason)

    def hurry(self) -> None:
        """The run is ending: stop backing off."""
        self._hurry.set()

    def stop(self) -> None:
        self._stopped.set()
        self.hurry()
        self.wake()

    def run(self) -> None:
        wait_s = _FIRST_WAIT_S
        while not self._stopped.is_set():
            began_s = time.monotonic()
            try:
                self._serve(self._connect())
            except NameClaimed as error:
                self._faults, self.turned_at_s = [str(error)], math.inf
                self._stand_by()
                wait_s = _FIRST_WAIT_S
            except LinkError as error:
                self._faults = [str(error)]
                brief = isinstance(error, HungUp) and time.monotonic() - began_s < _BRIEF_LINK_S
                self._brief_links, self._hung_up_at_s = (self._brief_links + 1) * brief, time.monotonic()
            self.turned_at_s = math.inf
            if (self.acknowledged_at_s or -math.inf) > began_s + _STEADY_AFTER_S:
                wait_s = _FIRST_WAIT_S
            # Jitter keeps a ward of nodes from returning in step.
            if self._hurry.wait(wait_s * random.uniform(0.5, 1)) and not self._stopped.is_set():
                time.sleep(_FIRST_WAIT_S)
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)

    def _stand_by(self) -> None:
        """Measuring and the journal go on, but nothing of this bed is published until the name is ours."""
        while not self._stopped.is_set():
            try:
                link = self._connect(standing_by=True)
            except LinkError as error:
                self._faults = [str(error)]
                self._stopped.wait(_LONGEST_WAIT_S)
                continue
            try:
                self._claim.wait_for_turn(link, self._stopped.is_set)
                link.close(cleanly=True)
                return
            except LinkError:
                link.close()
            # Each of our logins may throw the other unit out.
            self._stopped.wait(KEPT_FOR_S)

    def _connect(self, standing_by: bool = False) -> Link:
        if self._settings.protocol != "auto":
            return self._open(self._settings.protocol, standing_by)
        try:
            link = self._open("5", standing_by)
        except WrongProtocol:
            link = self._open("3.1.1", standing_by)
        spoke_5, self._spoke_5 = self._spoke_5, link.version == "5"
        if spoke_5 and not self._spoke_5:
            # More likely than a change of broker is that the network came back between the two tries.
            link.close(cleanly=True)
            return self._connect(standing_by)
        return link

    def _open(self, version: str, standing_by: bool) -> Link:
        client_id = f"bednode-{self._node}" + (f"-{self._claim.unit}" if standing_by else "")
        link = Link(self._settings, version, client_id, self.wake, packet_limit=self._packet_limit)
        try:
            link.open(will=None if standing_by else self._status("offline"))
        except LinkError:
            link.close()
            raise
        return link

    def _serve(self, link: Link) -> None:
        per_s = self._settings.backlog_per_s
        history = HistoryTopic(
            link, self._node, self._claim.unit, self._journal_writer, per_s, self._extensions, self._proofs
        )
        withdraw_will = False
        try:
            # Without the stored limits there is nothing to compare the broker's with.
            asked = self.predecessor.topics if self._journal_writer.recalled.done() else []
            retained = self._claim.take(link, asked)
            if asked:
                self.predecessor.judge(retained, self._journal_writer.head, self.live.limits)
            log.info(
                "Connected to %s:%d with MQTT %s.", self._settings.host, self._settings.port, link.version
            )
            self.connections += 1
            self.version, self._faults = link.version, []
            self._greet(link)
            while not self._stopped.is_set():
                self._wake.clear()
                self._wake.wait(min(_TICK_S, self._turn(link, history)))
            withdraw_will = self._say_goodbye(link)
        except NameClaimed:
            # The `status` is the other unit's.
            withdraw_will = True
            raise
        finally:
            self.version = None
            self.live.forget_link()
            self._proofs.forget_link()
            history.close()
            link.close(cleanly=withdraw_will)

    def _greet(self, link: Link) -> None:
        if self._settings.commands or self.on_command:
            link.subscribe(node_topic(self._node, "command"))
        self._outbox = deque([self._status("online")])
        for extension in self._extensions:
            for topic in extension.subscriptions:
                link.subscribe(topic)
            self._queue(link, extension.on_connect())

    def _turn(self, link: Link, history: HistoryTopic) -> float:
        self.turned_at_s = time.monotonic()
        for message in link.poll():
            self._claim.hear(link, message)
            history.hear(message)
            if message.topic == node_topic(self._node, "command"):
                self._obey(message, history)
            for extension in self._extensions:
                if message.topic in extension.subscriptions:
                    self._queue(link, extension.on_message(message))
        self.dropped += link.take_dropped()
        self.acknowledged_at_s = link.acknowledged_at_s or self.acknowledged_at_s
        self._faults = list(link.refusals.values())
        self._doubt_fallback(link, history)
        while self._outbox and link.room > 0:
            link.publish(self._outbox.popleft())
        head = self._journal_writer.head
        self.live.send(link, head.journal if head else None, self._journal_writer.fault)
        return history.send()

    def _doubt_fallback(self, link: Link, history: HistoryTopic) -> None:
        """A link that broke during the login looks like an old broker, and 3.1.1 needs a wider ACL."""
        fell_back = link.version != "5" and self._settings.protocol == "auto"
        refusal = link.refusals.get(history.topic)
        if fell_back and refusal and time.monotonic() - self._retried_5_at_s > _RETRY_MQTT_5_S:
            self._retried_5_at_s = time.monotonic()
            raise LinkError(refusal)

    def _queue(self, link: Link, whole: Sequence[Message]) -> None:
        messages = [part for message in whole for part in link.fitted(message)]
        room = _MAX_OUTBOX - len(self._outbox)
        self._outbox.extend(messages[:room])
        self.dropped += len(messages[room:])

    def _obey(self, message: Message, history: HistoryTopic) -> None:
        try:
            command = read_command(message)
            if command["command"] == "resend":
                self._resend(command, history)
            elif self.on_command:
                self.on_command(command)
            else:
                raise CommandRefused("alerts.remote_control is off")
        except CommandRefused as reason:
            self.refuse_command(str(reason))

    def _resend(self, command: Body, history: HistoryTopic) -> None:
        if not self._settings.commands:
            raise CommandRefused("mqtt.commands is off")
        head = self._journal_writer.head
        first, last = self._resends.resend_range(command, head.journal if head else "", history.resending)
        log.info("Resending records %d to %d.", first, last)
        history.resend(first, last)

    def _say_goodbye(self, link: Link) -> bool:
        """A clean disconnect withdraws the will, so `offline` has to be said first."""
        last_words, goodbye = deque([self._claim.release(), self._status("offline")]), None
        deadline_s = time.monotonic() + _GOODBYE_S
        while time.monotonic() < deadline_s and (last_words or not (goodbye and goodbye.acknowledged)):
            while last_words and link.room > 0:
                goodbye = link.publish(last_words.popleft())
            time.sleep(0.01)
            link.poll()
        return bool(not last_words and goodbye and goodbye.accepted)

    def _status(self, word: str) -> Message:
        return Message(node_topic(self._node, "status"), word, retain=True)
