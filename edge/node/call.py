"""Calls a person with no network: a nurse-call relay, a sounder, and a button that acknowledges."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator

from edge.node.health import HealthReporter
from edge.node.measuring import Measuring
from edge.node.threads import Threads
from edge.records.alerts import PRIORITIES, Priority, unanswered_priority
from edge.records.envelope import Body
from edge.settings import Settings
from edge.settings.call import CallSettings
from hal.errors import BednodeError
from hal.gpio import GpioLines, RequestLines
from hal.sim.gpio import EmulatedGpioChip

# Half a pulse. The circuit in hw/call.md holds its relay while such pulses keep coming.
TICK_S = 0.1
# Four missed states, as for every other reader of `state`.
_STALE_AFTER_S = 20.0
# The relay takes about 6 s to drop, and a brief alert must still reach the nurse-call system.
_SHORTEST_CALL_S = 15.0
# One tick could be a spike on a long wire.
_PRESS_TICKS = 2
_REOPEN_AFTER_S = 5.0
_NO_REAL_BED = "the relay or sounder follows no real bed. Set source.driver before anyone relies on it."
# A character for each tick, round and round. "#" sounds.
_RHYTHMS: dict[Priority, str] = {
    "high": "#.#.#...#.#.".ljust(25, "."),
    "medium": "###..###..###".ljust(100, "."),
    "low": "###".ljust(300, "."),
}


def _priority_of(state: Body, ended: bool) -> Priority | None:
    # With no signal at all, the node is as good as dead.
    blind = [
        each | {"priority": "high"}
        for each in state["alerts"]
        if each["name"] == "sensor_fault" and not state["monitoring"]
    ]
    return unanswered_priority(state | {"alerts": state["alerts"] + blind}, ended)


def _reaches(priority: Priority | None, lowest: Priority) -> bool:
    return priority in PRIORITIES[: PRIORITIES.index(lowest) + 1]


class CallOutput:
    """`run` is a thread's body. It waits for neither disk, log nor network.

    The relay's line pulses while all is well. Whatever stops the pulses calls: an alert, a stalled pipeline,
    a frozen or dead process, a hung kernel, a cut wire.
    """

    def __init__(
        self,
        settings: CallSettings,
        latest_state: Callable[[], tuple[Body | None, float | None]],
        acknowledge_all: Callable[[], object],
        request_lines: RequestLines | None = None,
    ) -> None:
        """`latest_state` also gives the monotonic time at which it was measured."""
        self.fault: str | None = None
        self._settings, self._latest_state, self._acknowledge_all = settings, latest_state, acknowledge_all
        self._request_lines = request_lines
        self._lines: GpioLines | None = None
        self._started_at_s: float | None = None
        self._open_at_s = self._call_until_s = -math.inf
        self._priority: Priority | None = None
        self._ticks_at_priority = self._ticks_pressed = 0
        self._pulse = False
        self._stopping = False

    def run(self) -> None:
        try:
            while not self._stopping:
                self.tick(time.monotonic())
                time.sleep(TICK_S)
        finally:
            self.close()

    def stop(self) -> None:
        self._stopping = True

    def tick(self, now_s: float) -> None:
        levels = self._levels(now_s)
        if now_s < self._open_at_s:
            return
        try:
            lines = self._lines = self._lines or self._open(list(levels))
            lines.write(levels)
            button = self._settings.button_gpio
            pressed = button is not None and lines.is_pressed(button)
        except (BednodeError, OSError) as error:
            self.fault = str(error) if isinstance(error, BednodeError) else f"its GPIO failed ({error})."
            self._open_at_s = now_s + _REOPEN_AFTER_S
            self.close()
            return
        self.fault = None
        self._watch_button(pressed)

    def close(self) -> None:
        lines, self._lines = self._lines, None
        if lines:
            with contextlib.suppress(OSError):
                lines.close()

    def _open(self, outputs: list[int]) -> GpioLines:
        button = self._settings.button_gpio
        # A button that is jammed down must not answer for anyone, so only a new press counts.
        self._ticks_pressed = _PRESS_TICKS
        buttons = [] if button is None else [button]
        return GpioLines(str(self._settings.gpio_chip), outputs, buttons, self._request_lines)

    def _watch_button(self, pressed: bool) -> None:
        self._ticks_pressed = self._ticks_pressed + 1 if pressed else 0
        if self._ticks_pressed == _PRESS_TICKS:
            # If the pipeline is stalled the call goes on, which tells the carer so.
            with contextlib.suppress(BednodeError):
                self._acknowledge_all()

    def _levels(self, now_s: float) -> dict[int, bool]:
        settings = self._settings
        if self._started_at_s is None:
            self._started_at_s = now_s
        state, state_at_s = self._latest_state()
        priority: Priority | None = None
        if now_s - (self._started_at_s if state_at_s is None else state_at_s) > _STALE_AFTER_S:
            priority = "high"
        elif state:
            # Without a button there may be no way to answer an alert that has ended, and so to stop the call.
            priority = _priority_of(state, ended=settings.button_gpio is not None)
        calling = _reaches(priority, settings.relay_priority)
        if calling and not _reaches(self._priority, settings.relay_priority):
            self._call_until_s = now_s + _SHORTEST_CALL_S
        self._ticks_at_priority = self._ticks_at_priority + 1 if priority == self._priority else 0
        self._priority = priority

        levels = {}
        if settings.relay_gpio is not None:
            all_is_well = state_at_s is not None and not calling and now_s >= self._call_until_s
            self._pulse = all_is_well and not self._pulse
            levels[settings.relay_gpio] = self._pulse
        if settings.sounder_gpio is not None:
            rhythm = _RHYTHMS[priority] if priority and _reaches(priority, settings.sounder_priority) else "."
            levels[settings.sounder_gpio] = rhythm[self._ticks_at_priority % len(rhythm)] == "#"
        return levels


@contextlib.contextmanager
def running_call_output(
    settings: Settings, measuring: Measuring, health: HealthReporter, threads: Threads
) -> Iterator[None]:
    """Run the output, if the settings have one."""
    if settings.call is None:
        yield
        return
    output = CallOutput(
        settings.call,
        lambda: (measuring.state, measuring.state_at_s),
        lambda: measuring.command({"command": "acknowledge", "alert": "all"}, "at the bed"),
        EmulatedGpioChip().request_lines if settings.source.emulate else None,
    )
    pretending = settings.source.kind != "sensors" and not settings.source.emulate
    health.call_faults = lambda: [*filter(None, [output.fault]), *([_NO_REAL_BED] if pretending else [])]
    thread = threads.start("call", output.run)
    try:
        yield
    finally:
        output.stop()
        thread.join(10 * TICK_S)
