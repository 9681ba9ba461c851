"""What every sender and receiver of a carer's command agrees on."""

from collections.abc import Mapping
from typing import Any

from edge.records.text import is_one_line
from hal.errors import InputError

CARERS_COMMANDS = ("acknowledge", "pause", "resume", "set", "mark", "test")
EVERY_ALERT = "all"
LONGEST_PAUSE_S = 3600
LONGEST_BY = 40


class CommandRefused(InputError):
    """The message says why. It is one line, and quotes little or nothing of what was sent."""


def sender_of(command: Mapping[str, Any]) -> str | None:
    """The name in `by`."""
    by = command.get("by")
    if by is not None and not (
        isinstance(by, str) and by.strip() and len(by) <= LONGEST_BY and is_one_line(by)
    ):
        raise CommandRefused(f"by must be a name of 1 to {LONGEST_BY} characters")
    return by and by.strip()
