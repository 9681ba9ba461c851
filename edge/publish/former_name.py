"""A name that this unit had before: what it left on the broker, and where its records belong."""

import logging
from collections import deque
from collections.abc import Sequence

from edge.publish.extension import Extension, node_topic
from edge.publish.link import Delivery, Link, Message
from edge.publish.name_claim import read_claim

log = logging.getLogger(__name__)


class FormerName:
    """Lives as long as one link. It reads what is retained, and clears that unless it is another unit's."""

    def __init__(self, name: str, unit: str, link: Link, extensions: Sequence[Extension]) -> None:
        self._name, self._unit, self._link = name, unit, link
        self._status_topic, self._history_topic = node_topic(name, "status"), node_topic(name, "history")
        self._extensions = extensions
        self._retained: dict[str, Message] = {}
        self._to_clear: deque[str] | None = None
        self._clearing: list[Delivery] = []
        self._taken = False
        self._settled = False
        link.subscribe(node_topic(name, "+"), optional=True)
        link.unsubscribe(node_topic(name, "+"))

    @property
    def history_topic(self) -> str | None:
        """None where the name is another unit's by now, or the broker no longer lets us use it."""
        denied = self._link.denied & {self._status_topic, self._history_topic}
        return None if self._taken or denied else self._history_topic

    def hear(self, message: Message) -> None:
        if self._to_clear is None and message.retain and message.topic.startswith(node_topic(self._name, "")):
            self._retained[message.topic] = message

    def settle(self) -> bool:
        """Take the next step, and return whether `history_topic` is known."""
        link = self._link
        if self._settled or (self._to_clear is None and link.subscribing):
            return self._settled
        if self._to_clear is None:
            self._taken = self._is_taken()
            self._to_clear = deque([] if self._taken else self._left_behind())
        while self._to_clear and link.room > 0:
            self._clearing.append(link.publish(Message(self._to_clear.popleft(), "", True, optional=True)))
        if self._to_clear or not all(each.acknowledged or each.refusal for each in self._clearing):
            return False
        if refused := [each.message.topic for each in self._clearing if each.refusal]:
            log.warning(
                "The broker does not let this node clear what it retained as %s. Clear %s by hand.",
                self._name,
                " and ".join(refused),
            )
        if self.history_topic and link.version != "5":
            link.subscribe(self.history_topic, optional=True)
        self._settled = True
        return True

    def _is_taken(self) -> bool:
        if claim := self._retained.get(node_topic(self._name, "claim")):
            return read_claim(claim)[0] != self._unit
        # The first release made no claims.
        status = self._retained.get(self._status_topic)
        return status is not None and status.payload == "online"

    def _left_behind(self) -> list[str]:
        elsewhere = [topic for each in self._extensions for topic in each.retained_topics(self._name)]
        return list(dict.fromkeys([*elsewhere, self._status_topic, *self._retained]))
