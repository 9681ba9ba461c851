"""One or two MCC 128 HATs on a shared clock, through daqhats. Runs in a worker."""

import contextlib
import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hal.adc.clocked import Overrun, acquire
from hal.adc.reports import LONGEST_RETRY_S, Report
from hal.backoff import Backoff
from hal.clock import Clock, MonotonicClock
from hal.errors import BednodeError, DeviceError, require

_SINGLE_ENDED = 0
_RANGE_CODES = {10.0: 0, 5.0: 1, 2.0: 2, 1.0: 3}
_CONTINUOUS, _EXTCLOCK = 0x10, 0x04
_BUFFER_S = 40
_READ_S = 2.0
# By the time the leader's samples are in, the follower has had the same clock edges.
_FOLLOWER_READ_S = 0.5
# MCC's library leaves a descriptor open each time that a board does not answer, and a process has 1024.
_MOST_FAILED_OPENS = 300


@dataclass(frozen=True)
class Mcc128Setup:
    """`inputs` holds each channel's board address and pin."""

    range_v: float
    rate_hz: float
    inputs: tuple[tuple[int, int], ...]

    @property
    def highest_v(self) -> float:
        return self.range_v * (1 - 2**-15)


def sample_in_real_time(setup: Mcc128Setup) -> Iterator[Report | None]:
    clock = MonotonicClock()
    return acquire(Mcc128(setup, require("daqhats", "mcc128"), clock), setup.rate_hz, clock)


class _Board:
    def __init__(self, address: int, setup: Mcc128Setup, daqhats: Any, clock: Clock) -> None:
        self.address = address
        self.pins = sorted(pin for wired, pin in setup.inputs if wired == address)
        self.fault: str | None = None
        self._setup = setup
        self._daqhats = daqhats
        self._clock = clock
        # Kept for good: when one of these is collected, it ends whatever scan its board is running.
        self._hat: Any = None
        self._failed_opens = 0

    def start(self, follow: bool) -> float:
        hat, rate_hz = self.open(), self._setup.rate_hz
        with self._explained():
            hat.a_in_mode_write(_SINGLE_ENDED)
            hat.a_in_range_write(_RANGE_CODES[self._setup.range_v])
            stated_hz = float(hat.a_in_scan_actual_rate(len(self.pins), rate_hz))
            mask, options = sum(1 << pin for pin in self.pins), _CONTINUOUS | (_EXTCLOCK if follow else 0)
            hat.a_in_scan_start(mask, round(_BUFFER_S * rate_hz), rate_hz, options)
        return stated_hz

    def read(self, count: int, follow: bool) -> list[float]:
        """Volts, interleaved by rising pin."""
        with self._explained():
            if not follow:
                # The library would do this waiting in a loop that wakes every 100 us.
                missing = count - self._hat.a_in_scan_status().samples_available
                self._clock.sleep(max(0.0, missing / self._setup.rate_hz))
            result = self._hat.a_in_scan_read(count, _FOLLOWER_READ_S if follow else _READ_S)
        if result.hardware_overrun or result.buffer_overrun:
            raise Overrun(
                f"MCC 128 at address {self.address} overran, and samples were lost. "
                "Check the load on the Pi, and that no other device uses SPI0."
            )
        if len(result.data) == count * len(self.pins):
            return list(result.data)
        # The library reports a dead board as running. Only a command tells it from one without a clock.
        with self._explained():
            self._hat.a_in_scan_stop()
        if follow and result.running:
            raise DeviceError(
                f"MCC 128 at address {self.address} gets no sample clock. Join the two boards' CLK terminals."
            )
        raise DeviceError(self._failure("its scan stopped"))

    def stop(self) -> None:
        if self._hat:
            for end in (self._hat.a_in_scan_stop, self._hat.a_in_scan_cleanup):
                with contextlib.suppress(self._daqhats.HatError):
                    end()

    def open(self) -> Any:
        """Leaves the board idle."""
        try:
            self._hat = self._hat or self._daqhats.mcc128(self.address)
        except self._daqhats.HatError as error:
            hats = self._daqhats.hat_list(self._daqhats.HatIDs.MCC_128)
            found = ", ".join(str(hat.address) for hat in hats) or "none"
            self._failed_opens += 1
            # Only a DeviceError is retried in this process. The node replaces one that has ended.
            raise (DeviceError if self._failed_opens < _MOST_FAILED_OPENS else BednodeError)(
                f"MCC 128 at address {self.address} does not answer ({error.value.rstrip('.')}; "
                f"registered: {found}). Check that it is seated, that its A0-A2 jumpers say {self.address} "
                "and that one HAT has address 0; then run: sudo daqhats_read_eeproms"
            ) from None
        except Exception as error:
            # A bare Exception is how daqhats says that its C library is missing.
            raise DeviceError(
                f"The MCC library does not load ({error}). Run install.sh from MCC's daqhats repository."
            ) from None
        self.stop()
        return self._hat

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except self._daqhats.HatError as error:
            raise DeviceError(self._failure(error.value.rstrip("."))) from None

    def _failure(self, cause: str) -> str:
        return (
            f"MCC 128 at address {self.address} failed ({cause}). Check that it is seated, "
            "and that nothing else uses SPI0 or GPIO 12, 13, 16, 20 and 26."
        )


class Mcc128:
    """The first board that works gives the clock. While the other is away, its channels are NaN."""

    def __init__(self, setup: Mcc128Setup, daqhats: Any, clock: Clock) -> None:
        self.faults: tuple[str, ...] = ()
        self._inputs = setup.inputs
        self._clock = clock
        self._boards = [_Board(address, setup, daqhats, clock) for address in sorted(dict(setup.inputs))]
        self._leader = self._boards[0]
        self._backoff = Backoff(first_s=2.0, longest_s=4 * LONGEST_RETRY_S)
        self._retry_at_s = 0.0

    def start(self) -> float:
        # A killed process may have left the leader scanning, and the follower would count its edges.
        for board in self._boards:
            with contextlib.suppress(DeviceError):
                board.open()
        for leader in self._boards:
            # The follower starts first, so that it misses no edge.
            for board in sorted(self._boards, key=lambda board: board is leader):
                try:
                    stated_hz = board.start(follow=board is not leader)
                    board.fault = None
                except DeviceError as error:
                    self._set_aside(board, error)
            if not leader.fault:
                self._leader = leader
                return stated_hz
        raise DeviceError(self._boards[0].fault)

    def read(self, count: int) -> "array[float]":
        for board in self._boards:
            if board.fault:
                self._retry(board)
        data = {self._leader: self._leader.read(count, follow=False)}
        for board in self._boards:
            if not board.fault and board is not self._leader:
                try:
                    data[board] = board.read(count, follow=True)
                except Overrun:
                    raise
                except DeviceError as error:
                    self._set_aside(board, error)
        self.faults = tuple(board.fault for board in self._boards if board.fault)
        by_input = {
            (board.address, pin): values[place :: len(board.pins)]
            for board, values in data.items()
            for place, pin in enumerate(board.pins)
        }
        volts = array("d")
        for wired in self._inputs:
            volts.extend(by_input.get(wired, [math.nan] * count))
        return volts

    def stop(self) -> None:
        for board in self._boards:
            board.stop()

    def _set_aside(self, board: _Board, error: DeviceError) -> None:
        board.stop()
        board.fault = str(error)
        self._retry_at_s = self._clock.now_s() + self._backoff.next_s()

    def _retry(self, board: _Board) -> None:
        """See whether the board follows the clock again, without disturbing the leader."""
        if self._clock.now_s() < self._retry_at_s:
            return
        try:
            board.start(follow=True)
            board.read(1, follow=True)
        except DeviceError as error:
            self._set_aside(board, error)
        else:
            raise DeviceError(
                f"MCC 128 at address {board.address} is back. Both boards are restarting in step."
            )
