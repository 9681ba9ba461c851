"""Remembers the records whose Observations a broker of MQTT 3.1.1 acknowledged and never sent back."""

from collections import deque
from collections.abc import Sequence

from edge.publish.message import Delivery


class Proofs:
    """It outlasts a link, because mending an access list commonly means restarting the broker."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[int, Delivery]] = deque()
        self._first_unproven: int | None = None

    def watch(self, seq: int, deliveries: Sequence[Delivery]) -> None:
        self._waiting.extend((seq, each) for each in deliveries if each.message.proven)

    def owed(self, may_resend: bool) -> tuple[int, int] | None:
        """The first and last record to send again, once a later one has come back."""
        while self._waiting and (self._waiting[0][1].accepted or self._waiting[0][1].refusal):
            seq, delivery = self._waiting.popleft()
            if delivery.refusal:
                self._first_unproven = min(seq, self._first_unproven or seq)
            elif may_resend and (first_seq := self._first_unproven):
                self._first_unproven = None
                return first_seq, seq
        return None

    def forget_link(self) -> None:
        doubtful = [seq for seq, delivery in self._waiting if not delivery.accepted]
        self._first_unproven = min(filter(None, [*doubtful, self._first_unproven]), default=None)
        self._waiting.clear()
