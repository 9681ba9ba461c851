"""One NAU7802: starting it, reading each result when it is due, and starting it again after a failure."""

import errno
from array import array
from collections.abc import Iterator

from hal.adc.cadence import Cadence
from hal.adc.i2c import PlainBus
from hal.adc.nau7802_setup import ADDRESS, RATE_HZ, Nau7802Setup
from hal.adc.reports import LONGEST_RETRY_S
from hal.backoff import Backoff
from hal.clock import Clock
from hal.errors import DeviceError

_POWER, _CONTROL_1, _CONTROL_2, _RESULT = 0x00, 0x01, 0x02, 0x12
_CHOPPER, _AMPLIFIER, _FILTER, _REVISION = 0x15, 0x1B, 0x1C, 0x1F
_POWERED_UP, _READY = 0x08, 0x20
# The internal regulator, powered up, analog and digital on, and not in reset.
_RUNNING_MASK, _RUNNING = 0x8F, 0x8E
# 3.3 V would not regulate from a supply of 3.3 V.
_REGULATOR_3_V0 = 0x28
_80_A_SECOND = 0x30
# Only ever the internal offset: a system calibration would take the sleeper's weight for zero.
_CALIBRATE_INTERNAL_OFFSET, _CALIBRATION_FAILED = 0x04, 0x08
_UNSETTLED_RESULTS = 6
_FILTER_DELAY_PERIODS = 2
ERRORS_IN_A_ROW = 5
_SILENT_S = 0.25
_AT_THE_RAIL = 0.999
# A cell with no supply, or with its outputs joined, reads zero. A sound one hardly ever rests there.
_NOTHING_COUNTS, _DEAD_RESULTS = 600, 5 * RATE_HZ

Due = tuple[float, float]
"""The earliest and the latest time for a chip's next step."""


class Chip:
    """Step through `life`, each time when it last said. `fault` is set while the chip is away."""

    def __init__(self, port: int, setup: Nau7802Setup, i2c: PlainBus, clock: Clock) -> None:
        self.name = setup.name_of(port)
        self.fault: str | None = None
        self.errors = self.restarts = 0
        self._setup, self._i2c, self._now_s = setup, i2c, clock.now_s
        self._select = (
            i2c.prepare(setup.multiplexer, bytes([1 << port])) if setup.multiplexer else lambda: None
        )
        self._cadence = Cadence(1 / RATE_HZ)
        self._times_s, self._values = array("d"), array("d")
        self._railed, self._nothing_in_a_row = False, 0

    def life(self) -> Iterator[Due]:
        backoff = Backoff(longest_s=LONGEST_RETRY_S)
        while True:
            began_s = self._now_s()
            try:
                yield from self._start()
                yield from self._read()
            except OSError as error:
                self.fault = self._bus_failure(error)
            except DeviceError as error:
                self.fault = str(error)
            self.errors += 1
            if self._now_s() - began_s > LONGEST_RETRY_S:
                backoff.reset()
            yield self._after(backoff.next_s())

    def take(self) -> tuple["array[float]", "array[float]", int]:
        """The times and values since the last call, and how many results went unread."""
        times_s, values, lost = self._times_s, self._values, self._cadence.lost
        self._times_s, self._values, self._cadence.lost = array("d"), array("d"), 0
        self._railed = bool(values) and min(map(abs, values)) > _AT_THE_RAIL * self._setup.full_scale_mv_v
        return (array("d"), array("d"), lost) if self._dead else (times_s, values, lost)

    @property
    def _dead(self) -> bool:
        return self._nothing_in_a_row >= _DEAD_RESULTS

    @property
    def cell_fault(self) -> str | None:
        if self._dead:
            return f"The cell of the {self.name} reads nothing. Check its four wires at E+, E-, A+ and A-."
        if not self._railed:
            return None
        return (
            f"The cell of the {self.name} is loose or overloaded. "
            "Check its four wires at E+, E-, A+ and A-, and then source.nau7802.gain."
        )

    def _start(self) -> Iterator[Due]:
        self._write(_POWER, 0x01)
        self._write(_POWER, 0x02)
        yield from self._await(_POWER, _POWERED_UP, _POWERED_UP, 0.1, "power up")
        if self._register(_REVISION) & 0x0F != 0x0F:
            raise DeviceError(f"Another chip answers in place of the {self.name}. Take it off this I2C bus.")
        self._write(_CONTROL_1, _REGULATOR_3_V0 | self._setup.gain.bit_length() - 1)
        # With the chopper on, the noise is a hundred times greater.
        for register, value in (
            (_CONTROL_2, _80_A_SECOND),
            (_CHOPPER, 0x30),
            (_AMPLIFIER, 0),
            (_FILTER, 0x80),
        ):
            self._write(register, value)
        self._write(_POWER, 0x86)
        self._write(_POWER, 0x96)
        yield self._after(0.3)
        self._write(_CONTROL_2, _80_A_SECOND | _CALIBRATE_INTERNAL_OFFSET)
        yield from self._await(_CONTROL_2, _CALIBRATE_INTERNAL_OFFSET, 0, 1.0, "finish its calibration")
        if self._register(_CONTROL_2) & _CALIBRATION_FAILED:
            raise DeviceError(
                f"The {self.name} fails its own calibration. Check its 3.3 V supply, or replace it."
            )

    def _read(self) -> Iterator[Due]:
        status, result, now_s = bytearray(1), bytearray(3), self._now_s
        read_status = self._i2c.prepare(ADDRESS, bytes([_POWER]), status)
        read_result = self._i2c.prepare(ADDRESS, bytes([_RESULT]), result)
        cadence = self._cadence = Cadence(1 / RATE_HZ)
        per_count, results, errors, heard_s = self._setup.full_scale_mv_v / 2**23, 0, 0, now_s()
        while True:
            yield cadence.due_s
            try:
                self._select()
                asked_s = now_s()
                read_status()
                if status[0] & _READY:
                    read_result()
            except OSError as error:
                errors += 1
                # Each timeout costs every chip up to a second.
                if errors >= ERRORS_IN_A_ROW or error.errno == errno.ETIMEDOUT:
                    raise
                self.errors += 1
                continue
            errors = 0
            if status[0] & _RUNNING_MASK != _RUNNING:
                raise DeviceError(
                    f"The {self.name} lost its power for a moment. Check its Qwiic cable and the Pi's supply."
                )
            if not status[0] & _READY:
                if asked_s - heard_s > _SILENT_S:
                    raise DeviceError(
                        f"The {self.name} has stopped converting. Check its supply, or replace it."
                    )
                cadence.missed(asked_s)
                continue
            heard_s = now_s()
            done_s, results = cadence.found(heard_s), results + 1
            if results > _UNSETTLED_RESULTS:
                self.restarts += self.fault is not None
                self.fault = None
                self._times_s.append(done_s - _FILTER_DELAY_PERIODS * cadence.period_s)
                counts = int.from_bytes(result, "big", signed=True)
                self._nothing_in_a_row = self._nothing_in_a_row + 1 if abs(counts) < _NOTHING_COUNTS else 0
                self._values.append(per_count * counts)

    def _await(self, register: int, mask: int, wanted: int, within_s: float, what: str) -> Iterator[Due]:
        until_s = self._now_s() + within_s
        while True:
            asked_s = self._now_s()
            if self._register(register) & mask == wanted:
                return
            if asked_s > until_s:
                raise DeviceError(f"The {self.name} does not {what}. Check its 3.3 V supply, or replace it.")
            yield self._after(within_s / 20)

    def _after(self, wait_s: float) -> Due:
        due_s = self._now_s() + wait_s
        return due_s, due_s

    def _write(self, register: int, value: int) -> None:
        self._select()
        self._i2c.prepare(ADDRESS, bytes([register, value]))()

    def _register(self, register: int) -> int:
        reply = bytearray(1)
        self._select()
        self._i2c.prepare(ADDRESS, bytes([register]), reply)()
        return reply[0]

    def _bus_failure(self, error: OSError) -> str:
        cells = " and that source.nau7802.cells is right" if self._setup.multiplexer is None else ""
        return (
            f"The {self.name} does not answer on I2C bus {self._setup.bus} ({error.strerror}). "
            f"Check its Qwiic cable{cells}."
        )
