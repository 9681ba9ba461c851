"""Sends a stretch of the journal over one link, in order, and knows how far it has been accepted."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from edge.publish.link import Delivery, Link, Message
from edge.publish.proofs import Proofs
from edge.records.envelope import Body
from edge.store.journal_writer import JournalWriter

# Leaves room in flight for live events.
_WINDOW_RECORDS = 16
_RETRY_REFUSED_S = 10.0


class Feed:
    """`messages_for` gives a record's messages, the one for `history` first, or none as yet."""

    def __init__(
        self,
        journal_writer: JournalWriter,
        messages_for: Callable[[Body], Sequence[Message]],
        after_seq: int,
        last_seq: int,
        proofs: Proofs,
    ) -> None:
        self.accepted_seq = after_seq
        self._journal_writer = journal_writer
        self._messages_for = messages_for
        self._last_seq, self._proofs = last_seq, proofs
        self._handed_seq = after_seq
        self._ready: deque[Body] = deque()
        self._fetch: tuple[Future[list[Body]], int] | None = None
        self._corrections = journal_writer.corrections
        self._unsent: deque[Message] = deque()
        self._sent: deque[tuple[int, int, list[Delivery]]] = deque()
        # The first record goes alone, as a probe of the right to write.
        self._window = 1
        self._retry_at_s = 0.0

    @property
    def finished(self) -> bool:
        return self.accepted_seq >= self._last_seq

    def settle(self) -> None:
        """Move on past what the broker accepted. After a refusal, go back and wait."""
        while self._sent:
            seq, count, deliveries = self._sent[0]
            # An ACL may let us write what goes with a record and not read it, so only `history` waits.
            own, others = deliveries[:1], deliveries[1:]
            if any(each.refusal for each in own) or any(
                each.refusal and not each.unproven for each in others
            ):
                self._sent.clear()
                self._unsent.clear()
                self.forget_read_ahead()
                self._handed_seq, self._window = self.accepted_seq, 1
                self._retry_at_s = time.monotonic() + _RETRY_REFUSED_S
            elif sum(each.accepted for each in own) + sum(each.acknowledged for each in others) == count:
                self._proofs.watch(seq, others)
                self._sent.popleft()
                self.accepted_seq, self._window = seq, _WINDOW_RECORDS
            else:
                break

    def send(self, link: Link, allowance: int) -> int:
        """Hand over at most `allowance` records, and return how many."""
        count = 0
        while link.room > 0 and time.monotonic() >= self._retry_at_s:
            if self._unsent:
                self._sent[-1][2].append(link.publish(self._unsent.popleft()))
            elif count < allowance and len(self._sent) < self._window and (record := self._next()):
                self._unsent.extend(self._messages_for(record))
                if not self._unsent:
                    self._ready.appendleft(record)
                    break
                self._sent.append((record["seq"], len(self._unsent), []))
                self._handed_seq = record["seq"]
                count += 1
            else:
                break
        return count

    def forget_read_ahead(self) -> None:
        self._ready.clear()
        if self._fetch:
            self._fetch[0].cancel()
        self._fetch = None

    def _next(self) -> Body | None:
        if self._corrections != self._journal_writer.corrections:
            self._corrections = self._journal_writer.corrections
            self.forget_read_ahead()
        if self._fetch and self._fetch[0].done():
            answer, through_seq = self._fetch
            self._ready.extend(answer.result())
            if not self._ready and self._sent:
                return None
            if not self._ready:
                # The rest of the stretch is no longer in the journal.
                self._handed_seq = self.accepted_seq = through_seq
            self._fetch = None
        if self._ready:
            return self._ready.popleft()
        head = self._journal_writer.head
        if (
            not self._fetch
            and head
            and self._handed_seq < (through_seq := min(head.newest_seq, self._last_seq))
        ):
            self._fetch = self._journal_writer.fetch(self._handed_seq, through_seq), through_seq
        return None
