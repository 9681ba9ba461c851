"""A Lepton 2.x or 3.x on SPI. Remedies escalate from a resync to a reboot to cutting its power."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import NamedTuple, NoReturn

from hal.backoff import Backoff
from hal.clock import Clock, MonotonicClock
from hal.errors import DeviceError
from hal.thermal.cci import Cci
from hal.thermal.port import LinuxPort, Port, Wiring
from hal.thermal.reports import Cadence, CameraReport, Picture
from hal.thermal.telemetry import Telemetry
from hal.thermal.vospi import PACKET_BYTES, BadCrc, RawFrame, SyncLost, VospiParser

# The camera restarts its stream after 185 ms without a clock.
RESYNC_S = 0.2
BOOT_S = 6.0
POWER_OFF_S = 2.0
# Several shutter periods, or about twenty resyncs.
GIVE_UP_AFTER_S = 8.0
# A healthy stream shows a whole run of packets within three frames.
_HUNT_S = 0.2
# About one Lepton 3 segment period at 20 MHz: few calls, yet little to parse while the camera waits.
_PACKETS_PER_READ = 144


class LeptonOptions(NamedTuple):
    wiring: Wiring
    interval_s: float
    check_crc: bool


def read_lepton(options: LeptonOptions) -> Iterator[CameraReport | None]:
    """The camera process's job."""
    with ExitStack() as cleanup:
        yield from Lepton(LinuxPort(options.wiring, cleanup), options, MonotonicClock()).reports()


class Lepton:
    def __init__(self, port: Port, options: LeptonOptions, clock: Clock) -> None:
        self._port = port
        self._options = options
        self._clock = clock
        self._cci = Cci(port, clock, options.wiring.i2c_bus)
        self._read_bytes = min(_PACKETS_PER_READ, port.max_read_bytes // PACKET_BYTES) * PACKET_BYTES
        self._cadence = Cadence(options.interval_s)
        self._backoff = Backoff()
        self._failures = 0
        self._frame_counter: int | None = None
        self._deadline_s = 0.0
        self._bad_crcs = 0

    def reports(self) -> Iterator[CameraReport | None]:
        """Never ends. None only shows that it is alive."""
        while True:
            try:
                self._cci.set_up()
                yield from self._stream()
            except DeviceError as error:
                yield CameraReport(fault=str(error), errors=1)
            except OSError as error:
                yield CameraReport(
                    fault=f"A transfer to the Lepton failed ({error}). Check its wires.", errors=1
                )
            yield from self._restart_camera()

    def _restart_camera(self) -> Iterator[CameraReport | None]:
        self._failures += 1
        if self._failures > 2:
            yield from self._wait(self._backoff.next_s())
        if self._failures > 1 and self._options.wiring.power_gpio is not None:
            self._port.set_power(False)
            try:
                self._clock.sleep(POWER_OFF_S)
            finally:
                self._port.set_power(True)
        else:
            # The set-up that follows names the fault, if the camera is not there to hear this.
            with suppress(OSError):
                self._cci.reboot()
        yield CameraReport(restarts=1)
        yield from self._wait(BOOT_S)

    def _wait(self, seconds: float) -> Iterator[None]:
        until_s = self._clock.now_s() + seconds
        while (left_s := until_s - self._clock.now_s()) > 0:
            self._clock.sleep(min(1.0, left_s))
            yield None

    def _stream(self) -> Iterator[CameraReport | None]:
        """Resync as often as needed, and raise DeviceError when that brings no new frames."""
        self._deadline_s = self._clock.now_s() + GIVE_UP_AFTER_S
        while True:
            self._clock.sleep(RESYNC_S)
            parser = VospiParser(self._options.check_crc)
            hunt_until_s = self._clock.now_s() + _HUNT_S
            try:
                while True:
                    packets = self._port.spi_read(self._read_bytes)
                    now_s = self._clock.now_s()
                    frame = parser.feed(packets, self._cadence.is_due(now_s))
                    if frame and (report := self._accept(frame, now_s)):
                        yield report
                    if now_s > (self._deadline_s if parser.layout else hunt_until_s):
                        raise SyncLost
            except SyncLost as loss:
                bad_crc = isinstance(loss, BadCrc)
            self._bad_crcs += bad_crc
            if now_s > self._deadline_s:
                self._give_up(packets)
            yield CameraReport(errors=1) if bad_crc else CameraReport(overruns=1)

    def _accept(self, frame: RawFrame, now_s: float) -> CameraReport | None:
        telemetry = Telemetry.decode(frame.telemetry, ">")
        if not telemetry.shutter:
            if telemetry.frame_counter == self._frame_counter:
                return None
            self._frame_counter = telemetry.frame_counter
            self._deadline_s = now_s + GIVE_UP_AFTER_S
            self._failures = self._bad_crcs = 0
            self._backoff.reset()
        self._cadence.served(now_s)
        scale = telemetry.kelvin_per_count
        picture = Picture(now_s, frame.width, frame.pixels, ">u2", scale, telemetry.shutter)
        return CameraReport(picture, telemetry.warning)

    def _give_up(self, packets: bytes) -> NoReturn:
        wiring = self._options.wiring
        if len(set(packets)) == 1:
            cause = f"sends nothing but bytes of {packets[0]:#04x}. Check MISO, SCLK and CS."
        elif self._bad_crcs:
            cause = (
                "sends packets with bad checksums. Shorten its wires or lower camera.lepton.spi_hz; "
                "if every frame fails, try camera.lepton.check_crc = false."
            )
        else:
            cause = (
                "sends no new frames. Fix the core clock (core_freq and core_freq_min), "
                "set spidev.bufsiz=65536 and check camera.lepton.spi_hz."
            )
        if self._failures and wiring.power_gpio is None:
            cause += " A reboot did not help; removing its power may (camera.lepton.power_gpio)."
        raise DeviceError(f"The Lepton on /dev/spidev{wiring.spi_bus}.{wiring.spi_chip_select} {cause}")
