"""Notices that the broker remembers another unit of this name, as it does once a dead card is replaced."""

import contextlib
import json
import math
import time
from collections.abc import Callable

from edge.publish.extension import node_topic
from edge.publish.message import Message
from edge.records.envelope import Body
from edge.settings.alerts import SETTABLE
from edge.store.journal import Head

_NOTICE_S = 3600.0
_MOST_NAMED = 8


class Predecessor:
    """The retained `limits` are read once a run, before this unit's own replace them."""

    def __init__(self, node: str) -> None:
        self.topics = [node_topic(node, "limits")]
        # Takes words for a carer.
        self.on_loss: Callable[[str], None] = lambda _: None
        self._notice, self._noticed_at_s = "", -math.inf

    def faults(self) -> list[str]:
        return [self._notice] if time.monotonic() - self._noticed_at_s < _NOTICE_S else []

    def judge(self, retained: list[Message], head: Head | None, ours: Body | None) -> None:
        self.topics = []
        theirs = read_limits(retained[-1]) if retained else {}
        blank = head is None or head.delivered_seq == 0
        # The last release did not name its journal, so there only a blank card shows another unit.
        if not (theirs and ours) or (head and theirs.get("journal", blank or head.journal) == head.journal):
            return
        differences = [
            f"{name} {_shown(theirs[name])} (now {_shown(ours[name])})"
            for name in SETTABLE
            if name in theirs and theirs[name] != ours[name]
        ]
        known = "The broker remembers an earlier unit of this name"
        if differences:
            more = len(differences) - _MOST_NAMED
            self.on_loss(
                f"{known}, with {', '.join(differences[:_MOST_NAMED])}{f' and {more} more' * (more > 0)}."
            )
        elif blank and head:
            self._notice = f"{known}, with the same limits. If its card died, see: bednode restore --help"
            self._noticed_at_s = time.monotonic()


def read_limits(message: Message) -> Body:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(limits := json.loads(message.payload), dict):
            return limits
    return {}


def _shown(value: object) -> str:
    """Whoever may publish there chose it."""
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)[:20].strip('"')
