"""A command on its way to a node. Only the node's own word can show that it was carried out."""

from dataclasses import dataclass
from typing import Literal

# Two states have come by then, and the second was surely made after the command arrived.
ANSWER_WITHIN_S = 12.0

Verb = Literal["acknowledge", "pause", "resume", "test", "mark", "resend"]


class OrderRefused(Exception):
    """The board will not pass this on. The message is for the nurse."""


@dataclass
class BoardOrder:
    bed: str
    verb: Verb
    given_at_s: float
    arguments: dict[str, object]
    # Why it did not get as far as the node.
    undelivered: str | None = None

    def command(self) -> dict[str, object]:
        return {"command": self.verb} | {
            name: value for name, value in self.arguments.items() if value is not None
        }

    def failure(self, now_s: float) -> str | None:
        if self.undelivered is None and now_s - self.given_at_s >= ANSWER_WITHIN_S:
            return "The bed did not confirm it. Its remote control may be off."
        return self.undelivered
