"""The one thread that publishes. It connects, serves the link until that fails, and connects again."""

import logging
import math
import random
import threading
import time
from collections import deque
from collections.abc import Sequence

from edge.publish.access import LinkError
from edge.publish.commands import MIN_COMMAND_GAP_S, CommandRefused, Commands
from edge.publish.extension import Extension, node_topic
from edge.publish.history import HistoryTopic
from edge.publish.link import Link, Message, WrongProtocol
from edge.publish.live import Live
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


class Publisher:
    """`run` is the thread's body. Every other method returns at once, from any thread."""

    def __init__(
        self,
        settings: MqttSettings,
        node: str,
        journal_writer: JournalWriter,
        extensions: Sequence[Extension] = (),
    ) -> None:
        self.live = Live(node)
        self.connections = 0
        self.commands_refused = 0
        self.dropped = 0
        self.acknowledged_at_s: float | None = None
        # Infinite while connecting, because the system's resolver may take any time.
        self.turned_at_s = math.inf
        self.version: str | None = None
        self._settings = settings
        self._node = node
        self._journal_writer = journal_writer
        self._extensions = extensions
        self._commands = Commands()
        self._refusal_logged_at_s = -math.inf
        self._spoke_5, self._retried_5_at_s = False, -math.inf
        self._faults: list[str] = []
        self._outbox: deque[Message] = deque()
        self._wake = threading.Event()
        self._hurry = threading.Event()
        self._stopping = False

    def faults(self) -> list[str]:
        return self._faults

    def wake(self) -> None:
        self._wake.set()

    def hurry(self) -> None:
        """The run is ending: stop backing off."""
        self._hurry.set()

    def stop(self) -> None:
        self._stopping = True
        self.hurry()
        self.wake()

    def run(self) -> None:
        wait_s = _FIRST_WAIT_S
        while not self._stopping:
            began_s = time.monotonic()
            try:
                self._serve(self._connect())
            except LinkError as error:
                self._faults = [str(error)]
            self.turned_at_s = math.inf
            if (self.acknowledged_at_s or -math.inf) > began_s + _STEADY_AFTER_S:
                wait_s = _FIRST_WAIT_S
            # Jitter keeps a ward of nodes from returning in step.
            if self._hurry.wait(wait_s * random.uniform(0.5, 1)) and not self._stopping:
                time.sleep(_FIRST_WAIT_S)
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)

    def _connect(self) -> Link:
        if self._settings.protocol != "auto":
            return self._open(self._settings.protocol)
        try:
            link = self._open("5")
        except WrongProtocol:
            link = self._open("3.1.1")
        spoke_5, self._spoke_5 = self._spoke_5, link.version == "5"
        if spoke_5 and not self._spoke_5:
            # More likely than a change of broker is that the network came back between the two tries.
            link.close(cleanly=True)
            return self._connect()
        return link

    def _open(self, version: str) -> Link:
        link = Link(self._settings, version, f"bednode-{self._node}", self.wake)
        try:
            link.open(will=self._status("offline"))
        except LinkError:
            link.close()
            raise
        return link

    def _serve(self, link: Link) -> None:
        log.info("Connected to %s:%d with MQTT %s.", self._settings.host, self._settings.port, link.version)
        self.connections += 1
        self.version, self._faults = link.version, []
        history = HistoryTopic(
            self._node, self._journal_writer, self._settings.backlog_per_s, self._extensions
        )
        said_goodbye = False
        try:
            self._greet(link, history)
            while not self._stopping:
                self._wake.clear()
                self._wake.wait(min(_TICK_S, self._turn(link, history)))
            said_goodbye = self._say_goodbye(link)
        finally:
            self.version = None
            self.live.forget_link()
            history.close()
            link.close(cleanly=said_goodbye)

    def _greet(self, link: Link, history: HistoryTopic) -> None:
        if link.version != "5":
            link.subscribe(history.topic)
        if self._settings.commands:
            link.subscribe(node_topic(self._node, "command"))
        self._outbox = deque([self._status("online")])
        for extension in self._extensions:
            for topic in extension.subscriptions:
                link.subscribe(topic)
            self._queue(extension.on_connect())

    def _turn(self, link: Link, history: HistoryTopic) -> float:
        self.turned_at_s = time.monotonic()
        for message in link.poll():
            if self._settings.commands and message.topic == node_topic(self._node, "command"):
                self._obey(message, history)
            for extension in self._extensions:
                if message.topic in extension.subscriptions:
                    self._queue(extension.on_message(message))
        self.dropped += link.take_dropped()
        self.acknowledged_at_s = link.acknowledged_at_s or self.acknowledged_at_s
        self._faults = list(link.refusals.values())
        self._doubt_fallback(link, history)
        while self._outbox and link.room > 0:
            link.publish(self._outbox.popleft())
        self.live.send(link, self._journal_writer.fault)
        return history.send(link)

    def _doubt_fallback(self, link: Link, history: HistoryTopic) -> None:
        """A link that broke during the login looks like an old broker, and 3.1.1 needs a wider ACL."""
        fell_back = link.version != "5" and self._settings.protocol == "auto"
        refusal = link.refusals.get(history.topic)
        if fell_back and refusal and time.monotonic() - self._retried_5_at_s > _RETRY_MQTT_5_S:
            self._retried_5_at_s = time.monotonic()
            raise LinkError(refusal)

    def _queue(self, messages: Sequence[Message]) -> None:
        room = _MAX_OUTBOX - len(self._outbox)
        self._outbox.extend(messages[:room])
        self.dropped += len(messages[room:])

    def _obey(self, message: Message, history: HistoryTopic) -> None:
        head = self._journal_writer.head
        try:
            first, last = self._commands.resend_range(
                message, head.journal if head else "", history.resending
            )
        except CommandRefused as reason:
            self.commands_refused += 1
            if time.monotonic() - self._refusal_logged_at_s > MIN_COMMAND_GAP_S:
                self._refusal_logged_at_s = time.monotonic()
                log.warning("Ignored a command: %s.", reason)
        else:
            log.info("Resending records %d to %d.", first, last)
            history.resend(first, last)

    def _say_goodbye(self, link: Link) -> bool:
        """A clean disconnect withdraws the will, so `offline` has to be said first."""
        goodbye = None
        deadline_s = time.monotonic() + _GOODBYE_S
        while time.monotonic() < deadline_s and not (goodbye and goodbye.acknowledged):
            if goodbye is None and link.room > 0:
                goodbye = link.publish(self._status("offline"))
            time.sleep(0.01)
            link.poll()
        return bool(goodbye and goodbye.accepted)

    def _status(self, word: str) -> Message:
        return Message(node_topic(self._node, "status"), word, retain=True)
