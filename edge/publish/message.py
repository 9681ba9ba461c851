"""What is published, and what became of it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

# The most that a packet's header, its id and an expiry add to the topic and the payload.
_HEADER_BYTES = 16


@dataclass(frozen=True)
class Message:
    topic: str
    payload: str
    retain: bool = False
    qos: int = 1
    expiry_s: float | None = None
    # The node can do without it, so a refusal is no fault.
    optional: bool = False
    # MQTT 3.1.1 acknowledges even what it discards, so there this one is to be seen coming back.
    proven: bool = False
    # Gives the same content as messages of at most so many bytes.
    split: Callable[[float], Sequence["Message"]] | None = field(default=None, compare=False)

    @property
    def packet_bytes(self) -> int:
        return _HEADER_BYTES + len(self.topic.encode()) + len(self.payload.encode())


@dataclass
class Delivery:
    """With `needs_echo` the broker must also send the message back."""

    message: Message
    needs_echo: bool = False
    acknowledged: bool = False
    refusal: str | None = None
    # The refusal is only that it did not come back.
    unproven: bool = False
    sent_at_s: float = field(default_factory=time.monotonic)

    @property
    def accepted(self) -> bool:
        return self.acknowledged and not self.needs_echo and not self.refusal
