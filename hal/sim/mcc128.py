"""Stands in for the daqhats package. Its SPI protocol lives in a C library, so we can go no lower."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from hal.clock import Clock, sleep_until
from hal.sim.analog import AnalogInputs, quantised

_RANGES_V = (10.0, 5.0, 2.0, 1.0)
_EXTCLOCK, _CONTINUOUS = 0x04, 0x10
_TIMER_HZ = 16e6
_CHANNEL_SKEW_S = 1e-5
_SMALLEST_BUFFER = 10_000
# The library's thread fetches samples once this much has gathered, and polls about this often.
_FETCH_S, _POLL_S = 0.1, 0.025


class HatError(Exception):
    def __init__(self, address: int, value: str) -> None:
        super().__init__(f"Addr {address}: {value}")
        self.address = address
        self.value = value


class ScanRead(NamedTuple):
    running: bool
    hardware_overrun: bool
    buffer_overrun: bool
    triggered: bool
    timeout: bool
    data: list[float]


@dataclass
class _Scan:
    pins: list[int]
    buffer: int
    follows: bool
    started_s: float
    period_s: float
    fetched_s: float
    taken: int = 0
    stray_edges: int = 0
    running: bool = True


class EmulatedDaqhats:
    """Faults: clear `installed` or `clocks_joined`; see also each of `boards`.

    `spun_s` adds up the time that reads have waited, which the real library does busily. Like the real one,
    it leaks a descriptor each time that it cannot open a board.
    """

    HatError = HatError
    HatIDs = SimpleNamespace(MCC_128=0x146)

    def __init__(self, addresses: Iterable[int], inputs: AnalogInputs, clock: Clock) -> None:
        self.spun_s = 0.0
        self.leaked_descriptors = 0
        self.boards = {address: EmulatedBoard(address, self) for address in addresses}
        self.installed = True
        self.clocks_joined = True
        self.crystal_ppm = 40.0
        self.inputs = inputs
        self.clock = clock

    def hat_list(self, filter_by_id: int = 0) -> list[SimpleNamespace]:
        return [SimpleNamespace(address=address) for address, board in self.boards.items() if board.connected]

    def mcc128(self, address: int = 0) -> "EmulatedBoard":
        if not self.installed:
            raise Exception("daqhats shared library is not installed.")
        if address not in self.boards or not self.boards[address].connected:
            self.leaked_descriptors += 1
            raise HatError(address, "Board not responding.")
        return self.boards[address]


class EmulatedBoard:
    """Faults: clear `connected`, or set `hardware_overrun`."""

    def __init__(self, address: int, stack: EmulatedDaqhats) -> None:
        self.connected = True
        self.hardware_overrun = False
        self.scan: _Scan | None = None
        self._address = address
        self._stack = stack
        self._differential = False
        self._range_v = _RANGES_V[0]
        self._rng = np.random.default_rng(address)

    def a_in_mode_write(self, a_in_mode: int) -> None:
        self._refuse_while_scanning("The mode cannot be changed while a scan is running.")
        self._differential = bool(a_in_mode)

    def a_in_range_write(self, a_in_range: int) -> None:
        self._refuse_while_scanning("The range cannot be changed while a scan is running.")
        self._range_v = _RANGES_V[a_in_range]

    def a_in_scan_actual_rate(self, channel_count: int, sample_rate_per_channel: float) -> float:
        return _TIMER_HZ / round(_TIMER_HZ / sample_rate_per_channel)

    def a_in_scan_start(
        self, channel_mask: int, samples_per_channel: int, sample_rate_per_channel: float, options: int
    ) -> None:
        self._refuse_while_scanning("A scan is already active.")
        self._command()
        pins = [pin for pin in range(8) if channel_mask >> pin & 1]
        if not pins or (self._differential and pins[-1] > 3) or not options & _CONTINUOUS:
            raise ValueError("Invalid scan parameter.")
        rate_hz = self.a_in_scan_actual_rate(len(pins), sample_rate_per_channel)
        period_s = 1 / rate_hz / (1 + self._stack.crystal_ppm * 1e-6)
        buffer = max(samples_per_channel, _SMALLEST_BUFFER)
        now_s = self._stack.clock.now_s()
        self.scan = _Scan(pins, buffer, bool(options & _EXTCLOCK), now_s, period_s, fetched_s=now_s)

    def a_in_scan_status(self) -> SimpleNamespace:
        scan = self._active_scan()
        self._fetch_until(scan, self._stack.clock.now_s() - _FETCH_S - _POLL_S)
        first_s, period_s = self._edges(scan)
        fetched = max(0, (scan.fetched_s - first_s) / period_s)
        return SimpleNamespace(samples_available=max(0, int(fetched) - scan.taken))

    def a_in_scan_read(self, samples_per_channel: int, timeout: float) -> ScanRead:
        scan, clock = self._active_scan(), self._stack.clock
        first_s, period_s = self._edges(scan)
        next_s = first_s + scan.taken * period_s
        overflowed = (clock.now_s() - next_s) / period_s > scan.buffer
        if overflowed or self.hardware_overrun or not scan.running:
            scan.running = False
            return ScanRead(False, self.hardware_overrun, overflowed, True, False, [])
        give_up_s = clock.now_s() + timeout
        due_s = min(next_s + samples_per_channel * period_s, give_up_s)
        self._fetch_until(scan, due_s)
        # A board that has died just sends nothing more.
        ended_s = min(scan.fetched_s, give_up_s) if self.connected else give_up_s
        self._stack.spun_s += max(0.0, ended_s - clock.now_s())
        sleep_until(clock, ended_s)
        count = int(max(0, min(samples_per_channel, (give_up_s - next_s) / period_s))) * self.connected
        scan.taken += count
        times_s = next_s + np.arange(count) * period_s
        rows = [
            self._stack.inputs.volts_during((self._address, pin), times_s + place * _CHANNEL_SKEW_S)
            for place, pin in enumerate(scan.pins)
        ]
        data = quantised(np.array(rows), self._range_v, self._rng).T.ravel().tolist()
        return ScanRead(True, False, False, True, count < samples_per_channel, data)

    def a_in_scan_stop(self) -> None:
        self._command()
        if (scan := self.scan) is None:
            return
        for board in self._stack.boards.values():
            if scan.running and not scan.follows and board.scan and board.scan.follows:
                heard_s = self._stack.clock.now_s() - max(board.scan.started_s, scan.started_s)
                board.scan.stray_edges += int(heard_s / scan.period_s)
        scan.running = False

    def a_in_scan_cleanup(self) -> None:
        self.scan, self.hardware_overrun = None, False

    def _active_scan(self) -> _Scan:
        if self.scan is None:
            raise HatError(self._address, "Scan not active.")
        return self.scan

    def _fetch_until(self, scan: _Scan, time_s: float) -> None:
        while scan.fetched_s < time_s:
            scan.fetched_s += _FETCH_S + self._rng.uniform(0, _POLL_S)

    def _edges(self, scan: _Scan) -> tuple[float, float]:
        """The time of the scan's first clock edge, and their period. A late follower misses edges."""
        if not scan.follows:
            return scan.started_s, scan.period_s
        for board in self._stack.boards.values():
            leader = board.scan
            if self._stack.clocks_joined and board.connected and leader and not leader.follows:
                missed = max(0, math.ceil((scan.started_s - leader.started_s) / leader.period_s))
                return leader.started_s + (missed - scan.stray_edges) * leader.period_s, leader.period_s
        return math.inf, scan.period_s

    def _command(self) -> None:
        self._stack.clock.sleep(2e-4)
        if not self.connected:
            raise HatError(self._address, "Incorrect response.")

    def _refuse_while_scanning(self, refusal: str) -> None:
        if self.scan:
            raise HatError(self._address, refusal)
