"""Resets the PureThermal on its USB port, which is the nearest that software comes to replugging it."""

import errno
import fcntl
from pathlib import Path

_USBDEVFS_RESET = 0x5514
_PURETHERMAL_ID = ("1e4e", "0100")


def reset_usb(
    video_device: Path,
    video_class: Path = Path("/sys/class/video4linux"),
    usb_files: Path = Path("/dev/bus/usb"),
) -> None:
    """Raises OSError. The installer's udev rule lets the group `video` do this."""
    # A video device belongs to one interface of the USB device.
    board = (video_class / video_device.resolve().name / "device").resolve().parent
    vendor, product, bus, number = (
        (board / name).read_text().strip() for name in ("idVendor", "idProduct", "busnum", "devnum")
    )
    if (vendor, product) != _PURETHERMAL_ID:
        raise OSError(errno.ENODEV, f"{video_device} is no PureThermal")
    with (usb_files / f"{int(bus):03d}" / f"{int(number):03d}").open("r+b", buffering=0) as file:
        fcntl.ioctl(file, _USBDEVFS_RESET)
