"""What is worth sending only while it is news."""

import threading
import time
from dataclasses import dataclass

from edge.publish.extension import node_topic
from edge.publish.link import Delivery, Link, Message
from edge.records.envelope import Body, to_json
from edge.store.journal import Entry, new_journal_id

EVENT_FRESH_S = 60.0
# The next state is due by then.
STATE_FRESH_S = 5.0
# How long an event waits for its number from a disk that is not known to have failed.
_DISK_GRACE_S = 1.0
_MAX_EVENTS = 100


@dataclass
class _News:
    entry: Entry
    noticed_at_s: float
    record: Body | None = None
    delivery: Delivery | None = None


class Live:
    """`offer_*` may be called from any thread, the rest from the publisher's. Times are monotonic."""

    def __init__(self, node: str) -> None:
        self.events_missed = 0
        self._node = node
        self._lock = threading.Lock()
        self._latest: dict[str, tuple[Body, float]] = {}
        self._events: list[_News] = []
        self.limits: Body | None = None
        self._limits_sent: Body | None = None
        # Numbers for events that the disk has not taken. Under an id of their own, they cannot clash.
        self._spare_journal, self._spare_seq = new_journal_id(), 0

    def offer_latest(self, leaf: str, payload: Body, measured_at_s: float) -> None:
        with self._lock:
            self._latest[leaf] = payload, measured_at_s

    def offer_limits(self, limits: Body) -> None:
        """They stay news until they change, so they are retained, and sent on each new link."""
        self.limits = limits

    def offer_event(self, entry: Entry, noticed_at_s: float) -> None:
        with self._lock:
            self._events = [*self._events, _News(entry, noticed_at_s)]
        self.expire()

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    def expire(self) -> None:
        oldest_s = time.monotonic() - EVENT_FRESH_S
        with self._lock:
            open_events = [news for news in self._events if not (news.delivery and news.delivery.accepted)]
            self._events = [news for news in open_events if news.noticed_at_s > oldest_s][-_MAX_EVENTS:]
            self.events_missed += len(open_events) - len(self._events)

    def forget_link(self) -> None:
        """Events that the last link left unacknowledged go again, if they are still fresh."""
        self.expire()
        self._limits_sent = None
        for news in self._events:
            news.delivery = None

    def send(self, link: Link, journal: str | None, disk_fault: str | None) -> None:
        self.expire()
        for news in self._events:
            if news.delivery:
                continue
            age_s = time.monotonic() - news.noticed_at_s
            news.record = news.record or news.entry.record
            if link.room <= 0 or not (news.record or disk_fault or age_s > _DISK_GRACE_S):
                break
            news.record = news.record or self._number(news.entry, disk_fault or "the disk is slow.")
            topic = node_topic(self._node, "event")
            news.delivery = link.publish(Message(topic, to_json(news.record), expiry_s=EVENT_FRESH_S - age_s))
        limits = self.limits and self.limits | {"journal": journal}
        if limits and limits != self._limits_sent and link.room > 0:
            self._limits_sent = limits
            # An ACL that was written before this topic may refuse it.
            link.publish(
                Message(node_topic(self._node, "limits"), to_json(limits), retain=True, optional=True)
            )
        with self._lock:
            latest, self._latest = self._latest, {}
        for leaf, (payload, measured_at_s) in latest.items():
            if time.monotonic() - measured_at_s < STATE_FRESH_S:
                # At QoS 0 no broker keeps it for a subscriber that is away.
                link.publish(Message(node_topic(self._node, leaf), to_json(payload), qos=0))

    def _number(self, entry: Entry, disk_fault: str) -> Body:
        self._spare_seq += 1
        record = entry.numbered(self._spare_journal, self._spare_seq)
        detail = filter(None, (record.get("detail"), f"Not in history yet: {disk_fault}"))
        return record | {"detail": " ".join(detail)}
