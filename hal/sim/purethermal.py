"""A PureThermal board, faked at the Python interface of linuxpy.video.device."""

import enum
import errno
import math
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Self

from hal.clock import Clock
from hal.sim.thermal_sensor import NEW_FRAMES_HZ, ThermalSensor

_WEBCAM, _CODEC, _BOARD, _METADATA = (Path(f"/dev/video{number}") for number in (0, 10, 2, 3))


@dataclass
class PureThermalFaults:
    """Set these at any time."""

    unplugged: bool = False
    busy: bool = False
    short_frames: bool = False
    old_firmware: bool = False
    no_bandwidth: bool = False
    # Until a USB reset.
    stalled: bool = False
    refusing: bool = False
    # Until the stream is started again.
    silent: bool = False
    frozen: bool = False


class FakeV4l2:
    """Stands in for the module. The scene's time is 0 at `origin_s`.

    The system also has an ordinary webcam, and a codec that will not open.
    """

    PixelFormat = enum.IntEnum("PixelFormat", {"Y16": 0x20363159})
    FrameSizeType = enum.IntEnum("FrameSizeType", {"DISCRETE": 1})
    Capability = enum.IntFlag("Capability", {"VIDEO_CAPTURE": 1, "META_CAPTURE": 0x800000})
    BufferFlag = enum.IntFlag("BufferFlag", {"ERROR": 0x40})

    class V4L2Error(Exception):
        pass

    def __init__(self, sensor: ThermalSensor, clock: Clock, origin_s: float) -> None:
        self.faults = PureThermalFaults()
        self.usb_resets = 0
        self.sensor = sensor
        self.clock = clock
        self.origin_s = origin_s

    def reset_usb(self, video_device: Path) -> None:
        self.usb_resets += video_device == _BOARD
        self.faults.stalled = self.faults.refusing = False

    def iter_video_files(self) -> list[Path]:
        return [_WEBCAM, _CODEC] + ([] if self.faults.unplugged else [_METADATA, _BOARD])

    def Device(self, name_or_file: str | Path) -> "_Device":
        return _Device(self, Path(name_or_file))

    def VideoCapture(self, device: "_Device") -> "_Capture":
        return _Capture(self)


class _Device:
    def __init__(self, board: FakeV4l2, filename: Path) -> None:
        self.filename = filename
        self._board = board
        card = "PureThermal (fw:v1.3.0): PureTh" if filename in (_BOARD, _METADATA) else "USB Camera"
        capabilities = board.Capability["META_CAPTURE" if filename == _METADATA else "VIDEO_CAPTURE"]
        self.info = SimpleNamespace(
            card=card, device_capabilities=capabilities, format_frame_sizes=self._sizes
        )

    def __enter__(self) -> Self:
        if self.filename not in self._board.iter_video_files():
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", str(self.filename))
        if self.filename == _CODEC:
            raise OSError(errno.EBUSY, "Device or resource busy")
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing is held open."""

    def _sizes(self, pixel_format: int) -> list[SimpleNamespace]:
        board = self._board
        if self.filename != _BOARD or pixel_format not in list(board.PixelFormat):
            return []
        height, width = board.sensor.shape
        heights = [height] if board.faults.old_firmware else [height, height + (3 if width == 80 else 2)]
        return [SimpleNamespace(type=1, info=SimpleNamespace(width=width, height=rows)) for rows in heights]


class _Capture:
    def __init__(self, board: FakeV4l2) -> None:
        self.buffer: SimpleNamespace | None = None
        self._board = board
        self._frame_bytes = 0
        self._data = b""

    def set_format(self, width: int, height: int, pixel_format: str = "MJPG") -> None:
        if self._board.faults.busy:
            raise OSError(errno.EBUSY, "Device or resource busy")
        if self._board.faults.refusing:
            raise OSError(errno.EPIPE, "Broken pipe")
        if pixel_format != "Y16 ":
            raise OSError(errno.EINVAL, "Invalid argument")
        self._frame_bytes = 2 * width * height

    def __enter__(self) -> Self:
        if self._board.faults.no_bandwidth:
            raise OSError(errno.ENOSPC, "No space left on device")
        self._board.faults.silent = self._board.faults.frozen = False
        self.buffer = SimpleNamespace(frame_reader=self)
        return self

    def __exit__(self, *_: object) -> None:
        self.buffer = None

    def read(self, timeout: float) -> SimpleNamespace | None:
        board, faults = self._board, self._board.faults
        if faults.unplugged:
            raise OSError(errno.ENODEV, "No such device")
        if faults.silent or faults.stalled:
            board.clock.sleep(timeout)
            return None
        now_s = board.clock.now_s() - board.origin_s
        due_s = math.floor(now_s * NEW_FRAMES_HZ + 1.001) / NEW_FRAMES_HZ
        board.clock.sleep(due_s - now_s)
        if not faults.frozen:
            whole = b"".join(words.astype("<u2").tobytes() for words in board.sensor.expose(due_s))
            self._data = whole.ljust(self._frame_bytes, b"\0")[: self._frame_bytes]
        return SimpleNamespace(data=self._data[:-1000] if faults.short_frames else self._data, flags=0)
