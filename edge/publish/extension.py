"""How an integration adds its own messages to the publisher."""

from collections.abc import Sequence

from edge.publish.link import Message
from edge.records.envelope import Body


def node_topic(node: str, leaf: str) -> str:
    return f"bednode/{node}/{leaf}"


class Extension:
    """Override what is needed. Every method runs on the publisher's thread and must not wait."""

    subscriptions: Sequence[str] = ()

    def on_connect(self) -> Sequence[Message]:
        """Messages for the start of each connection."""
        return ()

    def retained_topics(self, node: str) -> Sequence[str]:
        """What a node of that name retains outside its own topics, to be cleared after a rename."""
        return ()

    def on_message(self, message: Message) -> Sequence[Message]:
        """The answer to a message whose topic is in `subscriptions`."""
        return ()

    def forget_night(self) -> None:
        """The last `night` record is not the present sleeper's. This alone is called from another thread."""

    def on_record(self, record: Body) -> Sequence[Message]:
        """Messages to go with a record on `history`. It is delivered only once they all are."""
        return ()
