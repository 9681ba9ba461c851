"""Reads the `command` topic. A request to resend records is checked here, and a carer's by the alerts."""

import json
import math
import time

from edge.publish.link import Message
from edge.records.command import CARERS_COMMANDS, CommandRefused
from edge.records.envelope import Body

MAX_COMMAND_BYTES = 1000
MAX_RESEND_RECORDS = 3000
MIN_COMMAND_GAP_S = 10.0


def read_command(message: Message) -> Body:
    if message.retain:
        raise CommandRefused("it is retained")
    if len(message.payload.encode()) > MAX_COMMAND_BYTES:
        raise CommandRefused(f"it is longer than {MAX_COMMAND_BYTES} bytes")
    try:
        command = json.loads(message.payload)
    except (ValueError, RecursionError):
        raise CommandRefused("it is not JSON") from None
    if not isinstance(command, dict) or command.get("command") not in ("resend", *CARERS_COMMANDS):
        raise CommandRefused(f"it must be an object whose command is resend, {', '.join(CARERS_COMMANDS)}")
    return command


class Resends:
    def __init__(self) -> None:
        self._obeyed_at_s = -math.inf

    def resend_range(self, command: Body, journal: str, busy: bool) -> tuple[int, int]:
        """Return the first and last `seq` asked for."""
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
