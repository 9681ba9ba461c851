"""The device files that the drivers need. They are never opened, as the node may be using them."""

import os
from collections.abc import Iterator
from pathlib import Path

from edge.diagnose.findings import Finding, fail, ok, skip, warn
from edge.diagnose.unit import Unit

_BOOT = "in /boot/firmware/config.txt, and reboot."
# For each group of devices, how to get one.
_TO_ENABLE = {
    "i2c": f"Load the i2c-dev module, put dtparam=i2c_arm=on {_BOOT}",
    "spi": f"Put dtparam=spi=on, or the overlay of that bus, {_BOOT}",
    "gpio": "Run gpiodetect, and check gpio_chip under [call] or [camera.lepton].",
    "video": "Check that lsusb shows 1e4e:0100, that the cable carries data, and camera.usb_device.",
}
# One segment of a Lepton 3, with telemetry.
_LEPTON_READ_BYTES = 61 * 164


def bus(unit: Unit) -> Iterator[Finding]:
    source, camera = unit.settings.source, unit.settings.camera
    groups = {} if source.emulate else _groups_by_device(unit)
    if not groups:
        yield skip("These settings use no bus of this machine.")
        return
    for device, group in groups.items():
        yield _access(unit, device, group)
    buffer = unit.read("sys/module/spidev/parameters/bufsiz")
    if camera.driver == "lepton" and buffer and int(buffer) < _LEPTON_READ_BYTES:
        yield warn(
            f"SPI reads are limited to {buffer} bytes, so the Lepton will lose step more often.",
            "Add spidev.bufsiz=65536 to the line in /boot/firmware/cmdline.txt, and reboot.",
        )


def _groups_by_device(unit: Unit) -> dict[str, str]:
    source, camera = unit.settings.source, unit.settings.camera
    groups, pins = {}, camera.lepton
    if source.needs.i2c_bus is not None:
        groups[f"/dev/i2c-{source.needs.i2c_bus}"] = "i2c"
    if source.needs.spi0:
        groups["/dev/spidev0.0"] = "spi"
    if camera.driver == "lepton":
        groups |= {
            f"/dev/spidev{pins.spi_bus}.{pins.spi_chip_select}": "spi",
            f"/dev/i2c-{pins.i2c_bus}": "i2c",
        }
        if pins.power_gpio is not None:
            groups[str(pins.gpio_chip)] = "gpio"
    if camera.driver == "purethermal":
        groups[str(camera.usb_device or _find_purethermal(unit.root))] = "video"
    if call := unit.settings.call:
        groups[str(call.gpio_chip)] = "gpio"
    return groups


def _find_purethermal(root: Path) -> str:
    """A Pi has a dozen video devices of its own, so the name decides."""
    for name in sorted(root.glob("sys/class/video4linux/*/name")):
        if "purethermal" in name.read_text(errors="replace").lower():
            return f"/dev/{name.parent.name}"
    return "PureThermal"


def _access(unit: Unit, device: str, group: str) -> Finding:
    path = unit.root / device.lstrip("/")
    if not os.access(path, os.F_OK):
        return fail("There is no such device.", _TO_ENABLE[group], device)
    if not os.access(path, os.R_OK | os.W_OK, effective_ids=True):
        remedy = f"Run: sudo usermod -aG {group} bednode; sudo systemctl restart bednode"
        return fail("This user may not read and write it.", remedy, device)
    return ok("Present, and open to this user.", device)
