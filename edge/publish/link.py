"""One connection to the broker. It is never reused, so nothing stale is left in it to be replayed."""

import contextlib
import math
import socket
import struct
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from edge.publish.access import LinkError, explain, read_password, tls_context
from edge.settings.mqtt import MqttSettings

MAX_IN_FLIGHT = 20
_CONNACK_S = 8.0
_MAX_INCOMING_BYTES = 256_000
_PROTOCOLS = {"5": MQTTProtocolVersion.MQTTv5, "3.1.1": MQTTProtocolVersion.MQTTv311}
_UNSUPPORTED_PROTOCOL, _BAD_LOGIN, _NOT_AUTHORISED = 132, 134, 135


class WrongProtocol(LinkError):
    """The broker may know only an older version of MQTT."""


@dataclass(frozen=True)
class Message:
    topic: str
    payload: str
    retain: bool = False
    qos: int = 1
    expiry_s: float | None = None


@dataclass
class Delivery:
    """What became of a message. With `needs_echo` the broker must also send it back."""

    message: Message
    needs_echo: bool = False
    acknowledged: bool = False
    refusal: str | None = None
    sent_at_s: float = field(default_factory=time.monotonic)

    @property
    def accepted(self) -> bool:
        return self.acknowledged and not self.needs_echo and not self.refusal


class Link:
    """For one thread. paho's callbacks only queue their news, and `poll` acts on it."""

    def __init__(
        self,
        settings: MqttSettings,
        version: str,
        client_id: str,
        wake: Callable[[], None],
        max_inbox: int = 100,
    ) -> None:
        self.version = version
        self.acknowledged_at_s: float | None = None
        self.refusals: dict[str, str] = {}
        self._dropped = 0
        self._settings = settings
        self._broker = f"{settings.host}:{settings.port}"
        self._wake = wake
        self._news: deque[Callable[[], None]] = deque()
        self._told = threading.Event()
        self._max_inbox = max_inbox
        self._inbox: deque[Message] = deque()
        self._in_flight: dict[int, Delivery] = {}
        self._awaiting_echo: list[Delivery] = []
        self._subscribing: dict[int, str] = {}
        self._limit = MAX_IN_FLIGHT
        self._admitted = False
        client = Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=_PROTOCOLS[version], reconnect_on_failure=False
        )
        client.suppress_exceptions = True
        client.on_connect = lambda _c, _u, _f, reason, more: self._tell(self._on_connect, reason, more)
        client.on_disconnect = lambda _c, _u, _f, reason, _p: self._tell(self._on_disconnect, reason)
        client.on_publish = lambda _c, _u, mid, reason, _p: self._tell(self._on_publish, mid, reason)
        client.on_subscribe = lambda _c, _u, mid, reasons, _p: self._tell(self._on_subscribe, mid, reasons[0])
        client.on_message = lambda _c, _u, message: self._receive(message)
        self._client = client

    def open(self, will: Message | None) -> None:
        """Wait until the broker lets us in, or raise LinkError. Call `close` in either case."""
        settings, client = self._settings, self._client
        if settings.username:
            client.username_pw_set(settings.username, read_password(settings))
        if settings.tls:
            client.tls_set_context(tls_context(settings))
        if will:
            client.will_set(will.topic, will.payload, will.qos, will.retain)
        properties = self._properties(PacketTypes.CONNECT, MaximumPacketSize=_MAX_INCOMING_BYTES)
        try:
            client.connect(settings.host, settings.port, settings.keepalive_s, properties=properties)
            if isinstance(stream := client.socket(), socket.socket):
                # An event would otherwise wait for the acknowledgement of whatever went before it.
                stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.loop_start()
        except OSError as error:
            raise LinkError(explain(error, settings)) from None
        deadline_s = time.monotonic() + _CONNACK_S
        while not self._admitted:
            self._told.clear()
            if self._news:
                self._news.popleft()()
            elif not self._told.wait(deadline_s - time.monotonic()):
                raise WrongProtocol(f"{self._broker} takes the connection but does not answer.")

    @property
    def room(self) -> int:
        """How many more QoS 1 messages may be handed over."""
        return self._limit - len(self._in_flight)

    def take_dropped(self) -> int:
        """How many incoming messages were dropped since the last call."""
        dropped, self._dropped = self._dropped, 0
        return dropped

    def subscribe(self, topic: str) -> None:
        # With this option a command that was published as retained shows it, even when it arrives live.
        options = SubscribeOptions(qos=1, retainAsPublished=True) if self.version == "5" else None
        _, mid = self._client.subscribe(topic, 0 if options else 1, options)
        self._subscribing[mid or 0] = topic

    def publish(self, message: Message, needs_echo: bool = False) -> Delivery:
        properties = None
        if message.expiry_s is not None:
            expiry_s = max(1, math.floor(message.expiry_s))
            properties = self._properties(PacketTypes.PUBLISH, MessageExpiryInterval=expiry_s)
        info = self._client.publish(message.topic, message.payload, message.qos, message.retain, properties)
        if info.rc != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise LinkError(f"the connection to {self._broker} was lost.")
        delivery = Delivery(message, needs_echo)
        if message.qos:
            self._in_flight[info.mid] = delivery
        if needs_echo:
            self._awaiting_echo.append(delivery)
        return delivery

    def poll(self) -> list[Message]:
        """Settle deliveries and return what came in. Raises LinkError once the link is dead."""
        while self._news:
            self._news.popleft()()
        incoming = [self._inbox.popleft() for _ in range(len(self._inbox))]
        incoming = [message for message in incoming if not self._is_echo(message)]
        overdue_s = time.monotonic() - 2 * self._settings.keepalive_s
        # paho can believe in a link for ever. The age of what is unacknowledged cannot be fooled.
        if any(delivery.sent_at_s < overdue_s for delivery in self._in_flight.values()):
            raise LinkError(f"{self._broker} has stopped answering. Check the network.")
        for delivery in self._awaiting_echo:
            if delivery.sent_at_s < overdue_s:
                self._refuse(delivery, "it did not come back, and MQTT 3.1.1 has no other proof")
        self._awaiting_echo = [each for each in self._awaiting_echo if each.needs_echo and not each.refusal]
        return incoming

    def close(self, cleanly: bool = False) -> None:
        """A clean close withdraws the will. Any other throws away what the system has not yet sent."""
        if cleanly and self._client.disconnect() == MQTTErrorCode.MQTT_ERR_SUCCESS:
            deadline_s = time.monotonic() + 1
            while self._client.socket() and time.monotonic() < deadline_s:
                time.sleep(0.01)
        if isinstance(stream := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                # Below TLS, which is not safe to touch from here. paho's thread sees the end and leaves.
                socket.socket.shutdown(stream, socket.SHUT_RDWR)
        # paho clears the thread that `loop_stop` is about to join if that thread ends at this moment.
        with contextlib.suppress(AttributeError):
            self._client.loop_stop()
        if stream := self._client.socket():
            stream.close()
        # paho frees its own socket pair only with the client, and the callbacks tie the client to us.
        del self._client

    def _properties(self, packet: int, **values: int) -> Properties | None:
        if self.version != "5":
            return None
        properties = Properties(packet)  # type: ignore[no-untyped-call]
        for name, value in values.items():
            setattr(properties, name, value)
        return properties

    def _tell(self, handler: Callable[..., None], *news: Any) -> None:
        self._news.append(partial(handler, *news))
        self._told.set()
        self._wake()

    def _receive(self, message: MQTTMessage) -> None:
        if len(self._inbox) >= self._max_inbox or len(message.payload) > _MAX_INCOMING_BYTES:
            self._dropped += 1
            return
        self._inbox.append(Message(message.topic, message.payload.decode(errors="replace"), message.retain))
        self._wake()

    def _is_echo(self, message: Message) -> bool:
        for delivery in self._awaiting_echo:
            sent = delivery.message
            if delivery.needs_echo and (sent.topic, sent.payload) == (message.topic, message.payload):
                delivery.needs_echo = False
                self._accept(delivery)
                return True
        return False

    def _accept(self, delivery: Delivery) -> None:
        if delivery.accepted:
            self.acknowledged_at_s = time.monotonic()
            self.refusals.pop(delivery.message.topic, None)

    def _refuse(self, delivery: Delivery, cause: str) -> None:
        topic = delivery.message.topic
        access = "write and read" if delivery.needs_echo else "write"
        delivery.refusal = (
            f"the broker does not take {topic} ({cause}). Check that its ACL lets us {access} it."
        )
        self.refusals[topic] = delivery.refusal

    def _on_connect(self, reason: ReasonCode, properties: Properties | None) -> None:
        if reason.value == _UNSUPPORTED_PROTOCOL:
            raise WrongProtocol(f"{self._broker} does not speak MQTT {self.version}. Check mqtt.protocol.")
        if reason.value in (_BAD_LOGIN, _NOT_AUTHORISED):
            raise LinkError(
                f"{self._broker} refused the login ({reason}). Check mqtt.username and the password."
            )
        if reason.is_failure:
            raise LinkError(f"{self._broker} refused the connection ({reason}).")
        self._limit = min(MAX_IN_FLIGHT, getattr(properties, "ReceiveMaximum", MAX_IN_FLIGHT))
        self._admitted = True

    def _on_disconnect(self, reason: ReasonCode) -> None:
        if self._admitted:
            raise LinkError(f"the connection to {self._broker} was lost ({reason}).")
        remedy = (
            "whether it wants a client certificate, and ours" if self._settings.tls else "if it wants TLS"
        )
        raise WrongProtocol(f"{self._broker} hung up before the login. Check {remedy}.")

    def _on_publish(self, mid: int, reason: ReasonCode) -> None:
        if delivery := self._in_flight.pop(mid, None):
            delivery.acknowledged = True
            if reason.is_failure:
                self._refuse(delivery, str(reason))
            self._accept(delivery)

    def _on_subscribe(self, mid: int, reason: ReasonCode) -> None:
        topic = self._subscribing.pop(mid, "")
        if reason.is_failure:
            self.refusals[topic] = f"the broker does not let us read {topic} ({reason}). Check its ACL."
