"""A Lepton on a PureThermal board, which does VoSPI itself and appears as a USB video device."""

import contextlib
import errno
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from hal.clock import Clock, MonotonicClock
from hal.errors import DeviceError, require
from hal.thermal.reports import Cadence, CameraReport, Picture
from hal.thermal.telemetry import Telemetry
from hal.thermal.usb_reset import reset_usb

# The board wakes its camera only when a stream starts.
GIVE_UP_AFTER_S = 10.0
_READ_WAIT_S = 1.0
_IMAGE_ROWS = {80: 60, 160: 120}
# Raw pixels have 14 bits, and room temperature in 0.01 K needs 15.
_RAW_LIMIT = 1 << 14
# A stream that fails before it has given pictures for this long was not mended by being opened afresh.
_MENDED_AFTER_S = 30.0
# How a board that has hung answers a request.
_HUNG = (errno.EPIPE, errno.EPROTO, errno.ETIMEDOUT, errno.EIO)


class PureThermalOptions(NamedTuple):
    device: str | None
    interval_s: float


def read_purethermal(options: PureThermalOptions) -> Iterator[CameraReport | None]:
    """The camera process's job."""
    return PureThermal(require("linuxpy.video.device", "purethermal"), options, MonotonicClock()).reports()


class PureThermal:
    """`v4l2` is the module linuxpy.video.device."""

    def __init__(
        self, v4l2: Any, options: PureThermalOptions, clock: Clock, reset: Callable[[Path], None] = reset_usb
    ) -> None:
        self._v4l2 = v4l2
        self._options = options
        self._clock = clock
        self._reset = reset
        self._worked_s = 0.0

    def reports(self) -> Iterator[CameraReport | None]:
        """Ends only with DeviceError. The device is then opened afresh, and if that was in vain, reset."""
        path, self._worked_s = Path(self._options.device or self._find()), 0.0
        try:
            with self._v4l2.Device(path) as device:
                capture = self._v4l2.VideoCapture(device)
                width, height = self._choose_size(device)
                capture.set_format(width, height, "Y16 ")
                with capture:
                    yield from self._stream(capture.buffer.frame_reader, width, height)
            cause = f"sent no new frame for {GIVE_UP_AFTER_S:.0f} s"
        except (OSError, self._v4l2.V4L2Error) as error:
            code = getattr(error, "errno", None)
            if code == errno.ENOSPC:
                raise DeviceError(
                    "The PureThermal gets too little USB bandwidth. On a Pi 4, update it to firmware 1.3.0."
                ) from None
            if code not in _HUNG:
                raise DeviceError(
                    f"The PureThermal cannot be read ({error}). Check its USB cable, that no other program "
                    "has it open, and that the node's user is in the group 'video'."
                ) from None
            cause = f"has hung ({error})"
        raise DeviceError(
            f"The PureThermal {cause}{self._escalate(path)}. Press the Lepton into its socket, and try a "
            "shorter USB cable. It is known to stall on a Pi 3 and a Zero 2 W."
        )

    def _escalate(self, path: Path) -> str:
        if self._worked_s >= _MENDED_AFTER_S:
            return ""
        try:
            self._reset(path)
        except OSError as error:
            return f", and cannot be reset over USB ({error})"
        return ", and has been reset over USB"

    def _find(self) -> Any:
        for path in self._v4l2.iter_video_files():
            # A Pi has a dozen video devices of its own, and one that will not open is no concern of ours.
            with contextlib.suppress(OSError), self._v4l2.Device(path) as device:
                # The board has a second device of the same name, for metadata.
                captures = self._v4l2.Capability.VIDEO_CAPTURE in device.info.device_capabilities
                if captures and "purethermal" in device.info.card.lower():
                    return path
        raise DeviceError(
            "No PureThermal is among the video devices. Check that lsusb shows 1e4e:0100, that its cable "
            "carries data, and that the node's user is in the group 'video'."
        )

    def _choose_size(self, device: Any) -> tuple[int, int]:
        """The tallest size is the one with telemetry rows, which old firmware lacks."""
        sizes = [
            (size.info.width, size.info.height)
            for size in device.info.format_frame_sizes(self._v4l2.PixelFormat.Y16)
            if size.type == self._v4l2.FrameSizeType.DISCRETE and size.info.width in _IMAGE_ROWS
        ]
        if not sizes:
            raise DeviceError(
                f"{device.filename} offers no 16-bit Lepton format. "
                "Check camera.usb_device, or update the PureThermal's firmware."
            )
        return max(sizes)

    def _stream(self, reader: Any, width: int, height: int) -> Iterator[CameraReport | None]:
        cadence = Cadence(self._options.interval_s)
        image_bytes = 2 * width * _IMAGE_ROWS[width]
        began_s = self._clock.now_s()
        deadline_s = began_s + GIVE_UP_AFTER_S
        last_pixels = b""
        while self._clock.now_s() < deadline_s:
            # With a timeout: linuxpy's iterator would wait for ever.
            frame = reader.read(_READ_WAIT_S)
            now_s = self._clock.now_s()
            if frame is None:
                yield None
            elif len(frame.data) != 2 * width * height or frame.flags & self._v4l2.BufferFlag.ERROR:
                yield CameraReport(errors=1)
            elif cadence.is_due(now_s):
                pixels, rows = frame.data[:image_bytes], frame.data[image_bytes:]
                telemetry = Telemetry.decode(rows, "<") if rows else None
                # Noise alone makes any two live pictures differ.
                shutter = pixels == last_pixels or bool(telemetry and telemetry.shutter)
                last_pixels = pixels
                if not shutter:
                    deadline_s, self._worked_s = now_s + GIVE_UP_AFTER_S, now_s - began_s
                cadence.served(now_s)
                scale = telemetry.kelvin_per_count if telemetry else _guess_scale(pixels)
                picture = Picture(now_s, width, pixels, "<u2", scale, shutter)
                yield CameraReport(picture, telemetry.warning if telemetry else None)


def _guess_scale(pixels: bytes) -> float | None:
    return 0.01 if int.from_bytes(pixels[:2], "little") >= _RAW_LIMIT else None
