"""Brings a carer's commands to the pipeline, from MQTT and from `bednode alerts`."""

import queue
import time
from collections.abc import Callable, Mapping
from typing import Any

from edge.node.control_server import Handler
from edge.node.health import age_s
from edge.node.measuring import Measuring
from edge.records.command import CommandRefused
from edge.records.envelope import Body
from hal.errors import BednodeError

# Each command is journalled, so a flood of them must not push the night out of the journal.
_BURST, _PER_S = 100, 2.0
# Whoever sent it has stopped waiting, and the alert that they saw may have become another.
_STALE_AFTER_S = 10.0


class RemoteCommands:
    """`run` is a thread's body, so that the publisher never waits for the pipeline."""

    def __init__(self, obey: Callable[[Body, str], object], refuse: Callable[[str], None]) -> None:
        self._obey, self._refuse = obey, refuse
        self._waiting: queue.SimpleQueue[tuple[Body, float] | None] = queue.SimpleQueue()
        self._allowance, self._allowed_at_s = float(_BURST), time.monotonic()

    def offer(self, command: Body) -> None:
        now_s = time.monotonic()
        self._allowance = min(_BURST, self._allowance + _PER_S * (now_s - self._allowed_at_s))
        self._allowed_at_s = now_s
        if self._allowance < 1 or self._waiting.qsize() >= _BURST:
            raise CommandRefused("there are too many at once")
        self._allowance -= 1
        self._waiting.put((command, now_s))

    def stop(self) -> None:
        self._waiting.put(None)

    def run(self) -> None:
        for command, came_at_s in iter(self._waiting.get, None):
            try:
                if time.monotonic() - came_at_s > _STALE_AFTER_S:
                    raise CommandRefused("it waited too long for the pipeline")
                self._obey(command, "over MQTT")
            except BednodeError as reason:
                self._refuse(str(reason).rstrip("."))


def alerts_handlers(measuring: Measuring) -> dict[str, Handler]:
    """For the control socket. Whoever may open that is logged in to the unit, and needs no further leave."""

    def alerts(request: Mapping[str, Any]) -> Body:
        unsaved = None
        if isinstance(command := request.get("obey"), dict):
            try:
                measuring.command(command, "on the unit")
            except CommandRefused as reason:
                return {"refused": str(reason)}
            unsaved = measuring.keeper.why_unsaved()
        answer = {"state": measuring.state, "state_age_s": age_s(measuring.state_at_s)}
        return answer | {"limits": measuring.limits, "unsaved": unsaved}

    return {"alerts": alerts}
