"""A Lepton at its pins: VoSPI with the timing that loses sync, and CCI registers. It is a `Port`."""

import errno
import math
import struct
from binascii import crc_hqx
from dataclasses import dataclass

import numpy as np

from hal.clock import Clock
from hal.sim.thermal_sensor import NEW_FRAMES_HZ, ThermalSensor, Words

_PACKET = 164
_DISCARD = bytes.fromhex("2FFFFFFFDCD0DCAD").ljust(_PACKET, b"\0")
_RESYNC_S = 0.185
_PACKET_LIMIT_S = 0.0015
_DEAF_AFTER_BOOT_S, _BOOT_S, _COMMAND_S = 1.0, 2.0, 0.005
_STATUS, _COMMAND, _LENGTH, _DATA = 2, 4, 6, 8
_AGC, _TELEMETRY, _LOCATION, _FORMAT, _REBOOT = 0x0100, 0x0218, 0x021C, 0x4828, 0x4842
_RADIOMETRY, _TLINEAR, _RESOLUTION = 0x4E10, 0x4EC0, 0x4EC4
_RANGE_ERROR, _UNDEFINED = -3, -7


@dataclass
class LeptonFaults:
    """Set these at any time."""

    unplugged: bool = False
    miso_stuck_at: int | None = None
    clock_slowed_by: float = 1.0
    # Once, in the middle of the next transfer.
    clock_pause_s: float = 0.0
    flipped_bits: bool = False
    # Every command ends with this error.
    cci_error: int = 0
    # These attributes stay 0, though setting them reports success.
    ignored_attributes: tuple[int, ...] = ()
    # Until a reboot.
    frozen: bool = False
    cci_busy: bool = False
    # Until power is removed.
    resync_broken: bool = False


class LeptonEmulator:
    """An 80-pixel sensor makes it a 2.x, a 160-pixel one a 3.x. The scene's time is 0 at `origin_s`."""

    def __init__(
        self, sensor: ThermalSensor, clock: Clock, spi_hz: float, origin_s: float, bufsiz: int = 65536
    ) -> None:
        self.max_read_bytes = bufsiz
        self.faults = LeptonFaults()
        self._sensor = sensor
        self._clock = clock
        self._spi_hz = spi_hz
        self._origin_s = origin_s
        self._segments = 4 if sensor.shape[1] == 160 else 1
        # Each picture is followed by two repeats, or by eight invalid segments.
        self._period_s = 1 / (NEW_FRAMES_HZ * 3 * self._segments)
        self._powered = True
        self._reset(-math.inf)

    def reboot(self) -> None:
        """What the command does, and also a dip in the supply."""
        self._sensor.boot(self._now_s())
        self._reset(self._now_s())

    def set_power(self, on: bool) -> None:
        if on and not self._powered:
            self.faults.resync_broken = False
            self.reboot()
        self._powered = on

    def _reset(self, now_s: float) -> None:
        self._booted_s = now_s
        self.faults.frozen = self.faults.cci_busy = False
        self._attributes = {_AGC: int(self._sensor.agc), _TELEMETRY: 0, _LOCATION: 0, _FORMAT: 7}
        if self._sensor.radiometric:
            self._attributes |= {_RADIOMETRY: 1, _TLINEAR: 1, _RESOLUTION: 1}
        self._registers: dict[int, int] = {}
        self._pointer = self._error = 0
        self._busy_until_s = self._last_clock_s = -math.inf
        # The segment being sent, or due next. None is out of sync.
        self._index: int | None = None
        self._unsent = b""
        self._frame: list[bytes] = []
        self._image: tuple[Words, list[bytes]] | None = None

    def _now_s(self) -> float:
        return self._clock.now_s() - self._origin_s

    def spi_read(self, count: int) -> bytes:
        if count > self.max_read_bytes:
            raise OSError(errno.EMSGSIZE, "Message too long")
        faults, start_s = self.faults, self._now_s()
        packet_s = _PACKET * 8 * faults.clock_slowed_by / self._spi_hz
        pause_s, faults.clock_pause_s = faults.clock_pause_s, 0.0
        if start_s - self._last_clock_s > _RESYNC_S:
            self._index, self._unsent = math.ceil(start_s / self._period_s), b""
        if faults.resync_broken or count % _PACKET or packet_s + pause_s > _PACKET_LIMIT_S:
            self._index = None
        if not self._powered or faults.unplugged or start_s - self._booted_s < _BOOT_S:
            data, self._index = bytes(count), None
        else:
            data = self._send(count, start_s, packet_s)
        self._last_clock_s = start_s + count / _PACKET * packet_s + pause_s
        self._clock.sleep(max(0.0, self._last_clock_s - self._now_s()))
        return data if faults.miso_stuck_at is None else bytes([faults.miso_stuck_at]) * count

    def _send(self, count: int, time_s: float, packet_s: float) -> bytes:
        parts = []
        while count and self._index is not None:
            due_s = self._index * self._period_s
            if time_s < due_s:
                part = _DISCARD * min(count // _PACKET, math.ceil((due_s - time_s) / packet_s))
            else:
                self._unsent = self._unsent or self._segment(self._index)
                part, self._unsent = self._unsent[:count], self._unsent[count:]
                if time_s + len(part) / _PACKET * packet_s > due_s + self._period_s:
                    self._index = None
                    break
                self._index += not self._unsent
            parts.append(part)
            count -= len(part)
            time_s += len(part) / _PACKET * packet_s
        if count:
            parts.append(np.random.default_rng(int(abs(time_s) * 1e6)).bytes(count))
        return b"".join(parts)

    def _segment(self, index: int) -> bytes:
        place = index % (3 * self._segments)
        if not self._frame or (place == 0 and not self.faults.frozen):
            self._frame = self._packetise(index * self._period_s)
        segment = self._frame[place % self._segments]
        at = 20 * _PACKET
        if self._segments > 1 and place < 4:
            segment = segment[:at] + bytes([place + 1 << 4]) + segment[at + 1 :]
        if self.faults.flipped_bits:
            segment = segment[:-1] + bytes([segment[-1] ^ 0x10])
        return segment

    def _packetise(self, time_s: float) -> list[bytes]:
        counts, telemetry = self._sensor.expose(time_s)
        extra = (3 if self._segments == 1 else 4) * self._attributes[_TELEMETRY]
        per_segment = 60 + extra // self._segments
        footer = self._attributes[_LOCATION] == 1
        if self._image is None or self._image[0] is not counts:
            self._image = (
                counts,
                _packets(counts.astype(">u2").tobytes(), 0 if footer else extra, per_segment),
            )
        image = self._image[1]
        rows = telemetry.astype(">u2").tobytes().ljust(640, b"\0")[: 160 * extra]
        packets = image + _packets(rows, len(image), per_segment) if footer else _packets(rows, 0, 64) + image
        return [b"".join(packets[at : at + per_segment]) for at in range(0, len(packets), per_segment)]

    def i2c_write(self, data: bytes) -> None:
        self._acknowledge()
        self._pointer, *words = struct.unpack(f">{len(data) // 2}H", data)
        for offset, word in enumerate(words):
            self._registers[self._pointer + 2 * offset] = word
        if self._pointer == _COMMAND and words:
            self._execute(words[0])

    def i2c_read(self, count: int) -> bytes:
        self._acknowledge()
        booted = self._now_s() - self._booted_s >= _BOOT_S
        self._registers[_STATUS] = (self._error & 0xFF) << 8 | booted << 2 | 0b10 | self._busy()
        words = [self._registers.get(self._pointer + at, 0) for at in range(0, count, 2)]
        return struct.pack(f">{len(words)}H", *words)

    def _acknowledge(self) -> None:
        if not self._powered or self.faults.unplugged or self._now_s() - self._booted_s < _DEAF_AFTER_BOOT_S:
            raise OSError(errno.EIO, "Input/output error")

    def _busy(self) -> bool:
        return self.faults.cci_busy or self._now_s() < self._busy_until_s

    def _execute(self, command: int) -> None:
        if command == _REBOOT:
            self.reboot()
        elif not self._busy():
            self._busy_until_s = self._now_s() + _COMMAND_S
            self._error = self._access(command & ~1, is_set=bool(command & 1))

    def _access(self, attribute: int, is_set: bool) -> int:
        if self.faults.cci_error:
            return self.faults.cci_error
        if attribute in self.faults.ignored_attributes:
            self._registers |= {_DATA: 0, _DATA + 2: 0}
            return 0
        if attribute not in self._attributes:
            return _UNDEFINED
        if self._registers.get(_LENGTH) != 2:
            return _RANGE_ERROR
        if not is_set:
            self._registers |= {_DATA: self._attributes[attribute], _DATA + 2: 0}
            return 0
        value = self._registers.get(_DATA, 0) | self._registers.get(_DATA + 2, 0) << 16
        if value > (7 if attribute == _FORMAT else 1):
            return _RANGE_ERROR
        self._attributes[attribute] = value
        self._sensor.agc = bool(self._attributes[_AGC])
        self._sensor.tlinear = bool(self._attributes.get(_RADIOMETRY) and self._attributes[_TLINEAR])
        self._sensor.centikelvin = bool(self._attributes.get(_RESOLUTION))
        self._index, self._frame, self._image = None, [], None
        return 0


def _packets(payloads: bytes, first: int, per_segment: int) -> list[bytes]:
    packets = []
    for position, at in enumerate(range(0, len(payloads), 160), first):
        number, payload = struct.pack(">H", position % per_segment), payloads[at : at + 160]
        packets.append(number + struct.pack(">H", crc_hqx(number + b"\0\0" + payload, 0)) + payload)
    return packets
