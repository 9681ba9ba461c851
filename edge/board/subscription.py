"""The board's thread at the broker: it hands the ward what it hears, and sends the nurses' commands."""

import json
import logging
import queue
import secrets
import threading
import time
from collections.abc import Callable

from edge.board.orders import ANSWER_WITHIN_S, BoardOrder
from edge.board.ward import LEAVES, MAX_BEDS, OPTIONAL_LEAVES, Ward
from edge.publish.access import LinkError
from edge.publish.extension import node_topic
from edge.publish.link import Delivery, Link, Message, WrongProtocol
from edge.settings.mqtt import MqttSettings

log = logging.getLogger(__name__)

_RETRY_S = 2.0
_TICK_S = 0.5
_REFUSAL_WITHIN_S = 0.2
# A command that has waited longer is dropped, so that it cannot act after the page has said that it failed.
_ORDER_FRESH_S = ANSWER_WITHIN_S / 4
# Every bed's retained messages come in one burst.
_MAX_INBOX = 10 * MAX_BEDS


class Subscription:
    """`run` is the thread's body. The other methods return at once, from any thread."""

    def __init__(self, settings: MqttSettings, ward: Ward, also_tell: Callable[[Message], None]) -> None:
        self._settings, self._ward, self._also_tell = settings, ward, also_tell
        self._client_id = f"bednode.board.{secrets.token_hex(4)}"
        self._fault: str | None = "not yet connected"
        self._orders: queue.SimpleQueue[BoardOrder] = queue.SimpleQueue()
        self._wake, self._stopping = threading.Event(), threading.Event()

    def send(self, order: BoardOrder) -> None:
        self._orders.put(order)
        self._wake.set()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._connect_and_serve()
            except LinkError as error:
                self._report(str(error))
                self._stopping.wait(_RETRY_S)

    def _report(self, fault: str | None) -> None:
        self._ward.link_changed(fault)
        if fault is None:
            log.info("Connected to %s:%d.", self._settings.host, self._settings.port)
        elif fault != self._fault:
            log.warning("No broker: %s", fault)
        self._fault = fault

    def _connect_and_serve(self) -> None:
        protocol = self._settings.protocol
        try:
            self._serve("5" if protocol == "auto" else protocol)
        except WrongProtocol:
            if protocol != "auto":
                raise
            self._serve("3.1.1")

    def _serve(self, version: str) -> None:
        link = Link(self._settings, version, self._client_id, self._wake.set, max_inbox=_MAX_INBOX)
        sent: list[tuple[BoardOrder, Delivery]] = []
        try:
            link.open(will=None)
            topics = [node_topic("+", leaf) for leaf in LEAVES]
            for topic in topics:
                link.subscribe(topic)
            # At QoS 0 no broker queues a backlog ahead of an alarm.
            for leaf in OPTIONAL_LEAVES:
                link.subscribe(node_topic("+", leaf), optional=True, qos=0)
            # A refusal would otherwise end the alarm for a moment at each attempt, and its silence with it.
            accepted_at_s = time.monotonic() + _REFUSAL_WITHIN_S
            while not self._stopping.is_set():
                self._wake.clear()
                messages = link.poll()
                if refusal := next(filter(None, map(link.refusals.get, topics)), None):
                    raise LinkError(refusal)
                if self._fault and time.monotonic() > accepted_at_s:
                    self._report(None)
                for message in messages:
                    self._ward.hear(message)
                    self._also_tell(message)
                self._ward.ignored += link.take_dropped()
                sent = [each for each in sent if not _settle(*each)] + self._send_orders(link)
                self._wake.wait(_TICK_S)
        finally:
            link.close(cleanly=self._stopping.is_set())

    def _send_orders(self, link: Link) -> list[tuple[BoardOrder, Delivery]]:
        sent = []
        while link.room > 0 and not self._orders.empty():
            order = self._orders.get()
            if time.monotonic() - order.given_at_s > _ORDER_FRESH_S:
                order.undelivered = "The broker could not be reached."
                continue
            topic, text = node_topic(order.bed, "command"), json.dumps(order.command())
            sent.append((order, link.publish(Message(topic, text, expiry_s=_ORDER_FRESH_S))))
        return sent


def _settle(order: BoardOrder, delivery: Delivery) -> bool:
    if delivery.refusal:
        order.undelivered = "The broker does not let this board send commands."
    return delivery.acknowledged
