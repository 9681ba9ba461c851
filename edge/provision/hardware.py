"""What the chosen hardware needs from the system: extras, and lines in config.txt and cmdline.txt."""

import re

from edge.settings import Settings
from hal.errors import InputError

_BEGIN = "# bednode: begin. This block is rewritten; put your own lines below it."
_END = "# bednode: end"
# Up to the Pi 4, bus clocks follow the core clock, which drops when idle.
_STEADY_CORE_MHZ = {"pi3": 250, "pi02": 250, "pi4": 500}

# With `provision`, the installer can read the settings on the unit.
EVERY_UNITS_EXTRAS = ("report", "top", "provision")


def devices(settings: Settings) -> set[str]:
    """The drivers in use that have an extra of their name."""
    drivers: set[str] = {settings.source.driver, settings.camera.driver}
    return drivers - {"none", "simulate", "replay"} | ({"call"} if settings.call else set())


def extras(settings: Settings) -> set[str]:
    return devices(settings) | {*EVERY_UNITS_EXTRAS, *settings.provision.extras}


def system_libraries(settings: Settings) -> dict[str, str]:
    """Those that the installer must add by hand, each with its note."""
    needed = settings.source.is_hardware and settings.source.converter.system_library
    return dict([needed]) if needed else {}


def unusual_buses(settings: Settings) -> list[str]:
    """Buses in use that need an overlay, which depends on the model of Pi and the wiring."""
    used, lepton = devices(settings), settings.camera.lepton
    buses = [] if (bus := settings.source.needs.i2c_bus) is None else [f"I2C bus {bus}"]
    if "lepton" in used:
        buses += [f"I2C bus {lepton.i2c_bus}", f"SPI bus {lepton.spi_bus}"]
    return sorted(set(buses) - {"I2C bus 1", "SPI bus 0"})


def edit_config(text: str, settings: Settings) -> str:
    """config.txt with the lines for this hardware, in a block of our own."""
    if clash := settings.camera.clash_with(settings.source):
        raise InputError(clash)
    needs, lepton, lines = settings.source.needs, settings.camera.driver == "lepton", []
    if needs.i2c_bus is not None or lepton:
        # The one setting for the bus clock, whatever is on the bus.
        lines += ["dtparam=i2c_arm=on", f"dtparam=i2c_arm_baudrate={settings.source.ads1x15.bus_hz}"]
    if needs.spi0 or lepton:
        lines.append("dtparam=spi=on")
    if lines:
        # An empty dtoverlay ends any overlay above, which would otherwise take these parameters.
        lines = ["[all]", "dtoverlay=", *lines]
        for model, mhz in _STEADY_CORE_MHZ.items():
            lines += [f"[{model}]", f"core_freq={mhz}", f"core_freq_min={mhz}"]
        lines = [_BEGIN, *lines, "[all]", _END]
    block = "".join(f"{line}\n" for line in lines)
    edited, found = re.subn(rf"(?ms)^{re.escape(_BEGIN)}.*?^{_END}\r?(\n|\Z)", block, text)
    if found or not block:
        return edited
    return text + ("" if text.endswith("\n") or not text else "\n") + block


def edit_cmdline(text: str, settings: Settings) -> str:
    """cmdline.txt, still one line, with the kernel parameters that the unit needs."""
    words = text.split()
    # The Pi boots without the memory controller, and the service's memory cap needs it.
    wanted = [] if "cgroup_enable=memory" in words else ["cgroup_enable=memory"]
    single = ["spidev.bufsiz=65536"] if "lepton" in devices(settings) else []
    if wifi := settings.provision.wifi:
        single.append(f"cfg80211.ieee80211_regdom={wifi.country}")
    for parameter in single:
        name = parameter.partition("=")[0]
        words = [parameter if word.startswith(f"{name}=") else word for word in words]
        if parameter not in words:
            wanted.append(parameter)
    # Imager 1's first-run script deletes everything from its own parameter on.
    end = next((index for index, word in enumerate(words) if word.startswith("systemd.run")), len(words))
    return " ".join([*words[:end], *wanted, *words[end:]]) + "\n"
