"""Which of each bed's records the board has not heard, and asks the node to send again."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from edge.board.orders import BoardOrder
from edge.publish.commands import MAX_RESEND_RECORDS, MIN_COMMAND_GAP_S

# A shift's records, which a board asks for when it first hears a bed, and the most that it ever owes itself.
_FIRST_RECORDS, _MOST_RECORDS, _MOST_GAPS = 1600, 20_000, 50
# Resends share the board's connection with the alarms.
_MOST_AT_ONCE = 4
_RETRY_S, _TRIES = 600.0, 3


@dataclass
class _Heard:
    journal: str
    newest_seq: int
    # The first and last number of each gap, oldest first.
    gaps: list[list[int]] = field(default_factory=list)
    stirred_at_s: float = float("-inf")
    tries: int = 0


class Gaps:
    """Times are monotonic. `changed` names the beds whose `stored` has changed."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._beds = {bed: _Heard(*each) for bed, each in stored.items()}
        self.changed: set[str] = set()

    def stored(self, bed: str) -> tuple[str, int, list[list[int]]]:
        return self._beds[bed].journal, self._beds[bed].newest_seq, self._beds[bed].gaps

    def hear(self, bed: str, journal: str, seq: int, now_s: float) -> int:
        """Return the number from which all records up to this one have been heard."""
        heard = self._beds.get(bed)
        if heard is None or (journal != heard.journal and not self._is_missing(heard, seq)):
            heard = self._beds[bed] = _Heard(journal, max(0, seq - _FIRST_RECORDS))
        if seq > heard.newest_seq + 1:
            gap = [max(heard.newest_seq + 1, seq - _MOST_RECORDS), seq - 1]
            heard.gaps, heard.tries = [*heard.gaps, gap][-_MOST_GAPS:], 0
        elif self._is_missing(heard, seq):
            # A resend comes in order, so what it has passed over was erased or has aged out.
            heard.gaps = [[max(first, seq + 1), last] for first, last in heard.gaps if last > seq]
            heard.stirred_at_s, heard.tries = now_s, 0
        heard.newest_seq = max(heard.newest_seq, seq)
        self.changed.add(bed)
        return max((last + 1 for _, last in heard.gaps if last < seq), default=0)

    def orders(self, live: Collection[str], now_s: float) -> Iterator[BoardOrder]:
        patience_s = 1.2 * MIN_COMMAND_GAP_S
        busy = sum(now_s - heard.stirred_at_s < patience_s for heard in self._beds.values())
        for bed, heard in self._beds.items():
            rested = now_s - heard.stirred_at_s > (patience_s if heard.tries < _TRIES else _RETRY_S)
            if heard.gaps and rested and bed in live and busy < _MOST_AT_ONCE:
                # The record after the gap is asked for too: if it alone comes, the node has none of the gap.
                (first, last), busy = heard.gaps[0], busy + 1
                heard.stirred_at_s, heard.tries = now_s, heard.tries + 1
                heard.gaps[0] = [first, last + (heard.tries == 1 and last < heard.newest_seq)]
                last = min(heard.gaps[0][1], first + MAX_RESEND_RECORDS - 1)
                yield BoardOrder(bed, "resend", now_s, {"first_seq": first, "last_seq": last})

    def incomplete(self) -> list[str]:
        return [bed for bed, heard in self._beds.items() if heard.gaps]

    @staticmethod
    def _is_missing(heard: _Heard, seq: int) -> bool:
        return any(first <= seq <= last for first, last in heard.gaps)
