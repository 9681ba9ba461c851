"""A name that this unit had before: what it left on the broker, and where its records belong."""

import logging
import time
from collections import deque
from collections.abc import Sequence

from edge.publish import name_claim
from edge.publish.extension import Extension, node_topic
from edge.publish.link import Delivery, Link, Message
from edge.publish.predecessor import read_limits

log = logging.getLogger(__name__)

_RETAINED_LEAVES = ("status", "limits", "night", "rival", "claim")


class FormerName:
    """Lives as long as one link. The name is ours only if the broker shows our claim or our limits there."""

    def __init__(
        self, name: str, unit: str, journal: str, link: Link, extensions: Sequence[Extension]
    ) -> None:
        self._name, self._unit, self._journal, self._link = name, unit, journal, link
        self._claim_topic, self._status_topic, self._limits_topic = (
            node_topic(name, leaf) for leaf in ("claim", "status", "limits")
        )
        self._left = [topic for each in extensions for topic in each.retained_topics(name)]
        self._left += [node_topic(name, leaf) for leaf in _RETAINED_LEAVES]
        self._ours: bool | None = None
        self._to_clear: deque[str] = deque()
        self._clearing: list[Delivery] = []
        self._deadline_s = time.monotonic() + name_claim.RETAINED_WITHIN_S
        # What they retain comes in this order, so the first that says anything decides.
        for topic in (self._claim_topic, self._status_topic, self._limits_topic):
            link.subscribe(topic, optional=True)

    @property
    def history_topic(self) -> str | None:
        """None where the name may be another unit's, or the broker no longer lets us use it."""
        topic = node_topic(self._name, "history")
        return topic if self._ours and not self._link.denied & {topic, self._claim_topic} else None

    def hear(self, message: Message) -> None:
        if self._ours is not None or not message.payload:
            return
        if message.topic == self._claim_topic:
            self._ours = name_claim.read_claim(message)[0] == self._unit
        elif message.topic == self._status_topic and message.payload == "online":
            # The first release made no claims.
            self._ours = False
        elif message.topic == self._limits_topic:
            self._ours = read_limits(message).get("journal") == self._journal
        self._to_clear.extend(self._left if self._ours else ())

    def settle(self) -> bool:
        """Take the next step, and return whether `history_topic` is known."""
        if self._ours is None and time.monotonic() > self._deadline_s:
            self._ours = False
            self._ask_for_help("shows nothing of this node under the name", self._left)
        while self._to_clear and self._link.room > 0:
            self._clearing.append(
                self._link.publish(Message(self._to_clear.popleft(), "", True, optional=True))
            )
        if self._ours is None or self._to_clear:
            return False
        if not all(each.acknowledged or each.refusal for each in self._clearing):
            return False
        if refused := [each.message.topic for each in self._clearing if each.refusal]:
            self._ask_for_help("does not let this node clear what it retained as", refused)
        self._clearing.clear()
        return True

    def _ask_for_help(self, problem: str, topics: Sequence[str]) -> None:
        remedy = f"If no other unit has that name, clear these by hand: {', '.join(topics)}"
        log.warning("The broker %s %s. %s", problem, self._name, remedy)
