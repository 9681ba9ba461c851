"""Requests on the `command` topic. There is one: to send a range of records again."""

import json
import math
import time

from edge.publish.link import Message

MAX_COMMAND_BYTES = 1000
MAX_RESEND_RECORDS = 3000
MIN_COMMAND_GAP_S = 10.0


class CommandRefused(Exception):
    """The message says why, and never repeats what was sent."""


class Commands:
    def __init__(self) -> None:
        self._obeyed_at_s = -math.inf

    def resend_range(self, message: Message, journal: str, busy: bool) -> tuple[int, int]:
        """Return the first and last `seq` asked for."""
        if message.retain:
            raise CommandRefused("it is retained")
        if len(message.payload.encode()) > MAX_COMMAND_BYTES:
            raise CommandRefused(f"it is longer than {MAX_COMMAND_BYTES} bytes")
        try:
            command = json.loads(message.payload)
        except (ValueError, RecursionError):
            raise CommandRefused("it is not JSON") from None
        if not isinstance(command, dict) or command.get("command") != "resend":
            raise CommandRefused('it must be {"command": "resend", "first_seq": N, "last_seq": M}')
        first, last = command.get("first_seq"), command.get("last_seq")
        if type(first) is not int or type(last) is not int or not 1 <= first <= last:
            raise CommandRefused("first_seq and last_seq must be whole numbers from 1, in that order")
        if last - first >= MAX_RESEND_RECORDS:
            raise CommandRefused(f"it asks for more than {MAX_RESEND_RECORDS} records")
        if command.get("journal", journal) != journal:
            raise CommandRefused("it names another journal")
        if busy or time.monotonic() - self._obeyed_at_s < MIN_COMMAND_GAP_S:
            raise CommandRefused(
                f"the last one is still being served, or is less than {MIN_COMMAND_GAP_S:.0f} s old"
            )
        self._obeyed_at_s = time.monotonic()
        return first, last
