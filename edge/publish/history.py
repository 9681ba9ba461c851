"""The `history` topic: the backlog and any resend, at a bounded pace."""

import logging
import math
import time
from collections.abc import Sequence
from concurrent.futures import Future

from edge.publish.extension import Extension, node_topic
from edge.publish.feed import Feed
from edge.publish.former_name import FormerName
from edge.publish.link import Link, Message
from edge.publish.proofs import Proofs
from edge.records.envelope import Body, to_json
from edge.store.journal_writer import JournalWriter
from edge.store.layout import LAST_SEQ

log = logging.getLogger(__name__)

# Waking the threads and the radio costs more than a record does, so a backlog leaves in bursts.
_BURST_RECORDS = 5
_LONGEST_REST_S = 1.0
# What is earned during a late wake-up is kept, up to this much.
_SLACK_S = 0.1


class HistoryTopic:
    """Lives as long as one link."""

    def __init__(
        self,
        link: Link,
        node: str,
        unit: str,
        journal_writer: JournalWriter,
        per_s: float,
        extensions: Sequence[Extension],
        proofs: Proofs,
    ) -> None:
        self.topic = node_topic(node, "history")
        self._link, self._node, self._unit = link, node, unit
        self._former_names: dict[str, FormerName] = {}
        self._last_delivered: Future[list[Body]] | None = None
        self._journal_writer = journal_writer
        self._per_s = per_s
        self._extensions, self._proofs = extensions, proofs
        self._journal = ""
        self._backlog: Feed | None = None
        self._resend: Feed | None = None
        self._failed_extensions: set[Extension] = set()
        self._burst_records = max(1.0, min(_BURST_RECORDS, per_s * _LONGEST_REST_S))
        # A new link starts with a double rest, which leaves its first moments to logins and what is live.
        self._resting = True
        self._allowance = -self._burst_records
        self._allowed_at_s = time.monotonic()

    @property
    def resending(self) -> bool:
        return self._resend is not None

    def resend(self, first_seq: int, last_seq: int) -> None:
        # What is not yet delivered is coming anyway, in its turn.
        last_seq = min(last_seq, self._journal_writer.delivered_seq)
        self._resend = Feed(self._journal_writer, self._messages_for, first_seq - 1, last_seq, self._proofs)

    def hear(self, message: Message) -> None:
        for former in self._former_names.values():
            former.hear(message)

    def send(self) -> float:
        """Return the seconds after which the pace allows more."""
        if (head := self._journal_writer.head) is None:
            return math.inf
        if self._backlog is None or head.journal != self._journal:
            self.close()
            self._journal = head.journal
            delivered_seq = self._journal_writer.delivered_seq
            self._backlog = Feed(
                self._journal_writer, self._messages_for, delivered_seq, LAST_SEQ, self._proofs
            )
            self._last_delivered = self._journal_writer.fetch(max(0, delivered_seq - 1), delivered_seq)
        # It shows a rename that left no backlog.
        last = self._last_delivered
        if not (last and last.done() and all(self._topic_for(record) for record in last.result())):
            return math.inf
        self._earn()
        for feed in filter(None, (self._backlog, self._resend)):
            feed.settle()
            self._allowance -= feed.send(self._link, 0 if self._resting else int(self._allowance))
        self._resting |= self._allowance < 1
        self._journal_writer.mark_delivered(self._journal, self._backlog.accepted_seq)
        if self._resend and self._resend.finished:
            self._resend = None
        if owed := self._proofs.owed(not self.resending):
            self.resend(*owed)
        return (self._burst_records - self._allowance) / self._per_s if self._resting else math.inf

    def close(self) -> None:
        for feed in filter(None, (self._backlog, self._resend)):
            feed.forget_read_ahead()
        if self._last_delivered:
            self._last_delivered.cancel()
        self._backlog = self._resend = self._last_delivered = None

    def _earn(self) -> None:
        now_s = time.monotonic()
        earned = self._allowance + (now_s - self._allowed_at_s) * self._per_s
        self._allowance = min(earned, self._burst_records + self._per_s * _SLACK_S)
        self._allowed_at_s = now_s
        self._resting &= self._allowance < self._burst_records

    def _topic_for(self, record: Body) -> str | None:
        """A record goes out under the name that it was measured under. None while that is being checked."""
        name = record["node"]
        if name == self._node:
            return self.topic
        if name not in self._former_names:
            self._former_names[name] = FormerName(
                name, self._unit, self._journal, self._link, self._extensions
            )
        former = self._former_names[name]
        return (former.history_topic or self.topic) if former.settle() else None

    def _messages_for(self, record: Body) -> list[Message]:
        if (topic := self._topic_for(record)) is None:
            return []
        messages = [Message(topic, to_json(record), optional=topic != self.topic, proven=True)]
        for extension in self._extensions:
            try:
                messages += extension.on_record(record)
            except Exception:
                # The same record would otherwise end every run from now on.
                if extension not in self._failed_extensions:
                    log.exception("%s cannot use record %d.", type(extension).__name__, record["seq"])
                self._failed_extensions.add(extension)
        return messages
