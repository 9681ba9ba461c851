"""One connection to the broker. It is never reused, so nothing stale is left in it to be replayed."""

import contextlib
import math
import socket
import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Sized
from dataclasses import replace
from functools import partial
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from edge.publish.access import (
    NOT_AUTHORISED,
    HungUp,
    LinkError,
    WrongProtocol,
    check_admission,
    explain,
    read_password,
    tls_context,
)
from edge.publish.message import Delivery, Message
from edge.publish.packet_limit import PART_SIZES_BYTES, PacketLimit
from edge.settings.mqtt import MqttSettings

__all__ = ["Delivery", "HungUp", "Link", "Message", "WrongProtocol"]

MAX_IN_FLIGHT = 20
_CONNACK_S, _CLOSING_S = 8.0, 1.0
_MAX_INCOMING_BYTES = 256_000
_PROTOCOLS = {"5": MQTTProtocolVersion.MQTTv5, "3.1.1": MQTTProtocolVersion.MQTTv311}
_UNSPECIFIED = 128


class Link:
    """For one thread. paho's callbacks only queue their news, and `poll` acts on it."""

    def __init__(
        self,
        settings: MqttSettings,
        version: str,
        client_id: str,
        wake: Callable[[], None],
        max_inbox: int = 100,
        packet_limit: PacketLimit | None = None,
    ) -> None:
        self.version = version
        self.acknowledged_at_s: float | None = None
        self.refusals: dict[str, str] = {}
        # The topics of optional messages that were refused.
        self.denied: set[str] = set()
        self.packet_limit = packet_limit or PacketLimit()
        self._largest_accepted_bytes = 0
        self._dropped = 0
        self._settings = settings
        self._broker = f"{settings.host}:{settings.port}"
        self._wake = wake
        self._news: deque[Callable[[], object]] = deque()
        self._told = threading.Event()
        self._max_inbox = max_inbox
        self._inbox: deque[Message] = deque()
        self._in_flight: dict[int, Delivery] = {}
        self._awaiting_echo: list[Delivery] = []
        self._echoing: set[str] = set()
        self._subscribing: dict[int, str | None] = {}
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
        client.on_unsubscribe = lambda _c, _u, mid, _r, _p: self._tell(self._subscribing.pop, mid, None)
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

    @property
    def subscribing(self) -> bool:
        return bool(self._subscribing)

    def subscribe(self, topic: str, optional: bool = False, qos: int = 1) -> None:
        # With this option a command that was published as retained shows it, even when it arrives live.
        options = SubscribeOptions(qos=qos, retainAsPublished=True) if self.version == "5" else None
        _, mid = self._client.subscribe(topic, 0 if options else qos, options)
        self._subscribing[mid or 0] = None if optional else topic

    def unsubscribe(self, topic: str) -> None:
        self._subscribing[self._client.unsubscribe(topic)[1] or 0] = None

    def await_subscriptions(self) -> list[Message]:
        """Return what came in meanwhile."""
        return self._poll_while(self._subscribing)

    def await_deliveries(self) -> list[Message]:
        return self._poll_while(self._in_flight)

    def fitted(self, message: Message) -> list[Message]:
        """The message, or its parts if the broker may not take it whole."""
        if message.split is None:
            return [message]
        if message.packet_bytes > self.packet_limit.part_bytes:
            return [
                replace(part, split=message.split, proven=message.proven)
                for part in message.split(self.packet_limit.part_bytes)
            ]
        if self.version == "5":
            return [message]
        # Under 3.1.1 a broker may acknowledge what it drops as too large, so the parts go as well.
        parts = message.split(PART_SIZES_BYTES[1])
        return [
            replace(message, proven=False),
            *(replace(part, retain=False, proven=message.proven) for part in parts),
        ]

    def publish(self, message: Message) -> Delivery:
        needs_echo = message.proven and self.version != "5"
        if needs_echo and message.topic not in self._echoing:
            self._echoing.add(message.topic)
            self.subscribe(message.topic, message.optional)
        delivery = Delivery(message, needs_echo)
        if objection := self.packet_limit.objection(message.packet_bytes):
            self._refuse(delivery, objection, "Raise its limit (in Mosquitto, max_packet_size).")
            return delivery
        properties = None
        if message.expiry_s is not None:
            expiry_s = max(1, math.floor(message.expiry_s))
            properties = self._properties(PacketTypes.PUBLISH, MessageExpiryInterval=expiry_s)
        info = self._client.publish(message.topic, message.payload, message.qos, message.retain, properties)
        if info.rc != MQTTErrorCode.MQTT_ERR_SUCCESS:
            self._act_on_news()
            raise self._loss()
        if message.qos:
            self._in_flight[info.mid] = delivery
        else:
            self.refusals.pop(message.topic, None)
        if needs_echo:
            self._awaiting_echo.append(delivery)
        return delivery

    def poll(self) -> list[Message]:
        """Settle deliveries and return what came in. Raises LinkError once the link is dead."""
        self._act_on_news()
        incoming = [self._inbox.popleft() for _ in range(len(self._inbox))]
        incoming = [message for message in incoming if not self._is_echo(message)]
        overdue_s = time.monotonic() - 2 * self._settings.keepalive_s
        # paho can believe in a link for ever. The age of what is unacknowledged cannot be fooled.
        if any(delivery.sent_at_s < overdue_s for delivery in self._in_flight.values()):
            raise self._silence()
        for delivery in self._awaiting_echo:
            if delivery.sent_at_s < overdue_s:
                size_bytes, delivery.unproven = delivery.message.packet_bytes, True
                self._refuse(
                    delivery,
                    "it did not come back, and MQTT 3.1.1 has no other proof",
                    f"Check that its ACL lets us write and read it, and that it takes {size_bytes} bytes.",
                )
        self._awaiting_echo = [each for each in self._awaiting_echo if each.needs_echo and not each.refusal]
        return incoming

    def close(self, cleanly: bool = False) -> None:
        """A clean close withdraws the will. Any other throws away what the system has not yet sent."""
        if cleanly:
            # A broker whose answers meet a closed socket may drop us, and send the will, before it reads on.
            with contextlib.suppress(LinkError):
                self._poll_while(self._subscribing, self._in_flight, within_s=_CLOSING_S)
        if cleanly and self._client.disconnect() == MQTTErrorCode.MQTT_ERR_SUCCESS:
            deadline_s = time.monotonic() + _CLOSING_S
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

    def _poll_while(self, *unanswered: Sized, within_s: float | None = None) -> list[Message]:
        incoming: list[Message] = []
        deadline_s = time.monotonic() + (within_s or 2 * self._settings.keepalive_s)
        while True:
            self._told.clear()
            incoming += self.poll()
            if not any(unanswered):
                return incoming
            if not self._told.wait(deadline_s - time.monotonic()):
                raise self._silence()

    def _act_on_news(self) -> None:
        while self._news:
            self._news.popleft()()

    def _silence(self) -> LinkError:
        return LinkError(f"{self._broker} has stopped answering. Check the network.")

    def _loss(self, reason: ReasonCode | None = None) -> LinkError:
        """A packet that is unanswered, and larger than any that the broker took, may be why it hung up."""
        lost = f"the connection to {self._broker} was lost"
        lost += f" ({reason})" if reason is not None and reason.value != _UNSPECIFIED else ""
        unanswered = (delivery.message for delivery in self._in_flight.values())
        largest = max(unanswered, key=lambda message: message.packet_bytes, default=None)
        if largest and largest.packet_bytes > max(self._largest_accepted_bytes, PART_SIZES_BYTES[-1]):
            self.packet_limit.note_failed(largest.packet_bytes, divisible=largest.split is not None)
            return LinkError(
                f"{lost} after {largest.packet_bytes} bytes on {largest.topic}, "
                "which may be over the broker's limit."
            )
        return HungUp(f"{lost}. Check the network and the broker's log.")

    def _properties(self, packet: int, **values: int) -> Properties | None:
        if self.version != "5":
            return None
        properties = Properties(packet)  # type: ignore[no-untyped-call]
        for name, value in values.items():
            setattr(properties, name, value)
        return properties

    def _tell(self, handler: Callable[..., object], *news: Any) -> None:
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
            self._largest_accepted_bytes = max(self._largest_accepted_bytes, delivery.message.packet_bytes)
            self.packet_limit.note_accepted(delivery.message.packet_bytes)

    def _refuse(self, delivery: Delivery, cause: str, remedy: str) -> None:
        topic = delivery.message.topic
        delivery.refusal = f"the broker does not take {topic} ({cause}). {remedy}"
        if delivery.message.optional:
            self.denied.add(topic)
        else:
            self.refusals[topic] = delivery.refusal

    def _on_connect(self, reason: ReasonCode, properties: Properties | None) -> None:
        check_admission(reason, self._broker, self.version)
        self.packet_limit.announced_bytes = getattr(properties, "MaximumPacketSize", math.inf)
        self._limit = min(MAX_IN_FLIGHT, getattr(properties, "ReceiveMaximum", MAX_IN_FLIGHT))
        self._admitted = True

    def _on_disconnect(self, reason: ReasonCode) -> None:
        if self._admitted:
            raise self._loss(reason)
        remedy = (
            "whether it wants a client certificate, and ours" if self._settings.tls else "if it wants TLS"
        )
        raise WrongProtocol(f"{self._broker} hung up before the login. Check {remedy}.")

    def _on_publish(self, mid: int, reason: ReasonCode) -> None:
        if not (delivery := self._in_flight.get(mid)):
            return
        message = delivery.message
        divisible = message.split and message.packet_bytes > PART_SIZES_BYTES[-1]
        if divisible and reason.is_failure and reason.value != NOT_AUTHORISED:
            # No code of a PUBACK means "too large". The next link sends smaller parts.
            raise self._loss(reason)
        del self._in_flight[mid]
        delivery.acknowledged = True
        if reason.is_failure:
            self._refuse(delivery, str(reason), "Check that its ACL lets us write it.")
        self._accept(delivery)

    def _on_subscribe(self, mid: int, reason: ReasonCode) -> None:
        topic = self._subscribing.pop(mid, None)
        if topic and reason.is_failure:
            self.refusals[topic] = f"the broker does not let us read {topic} ({reason}). Check its ACL."
