"""The steps of deploy/install.sh that must understand the settings. It runs them in the new environment."""

import ctypes.util
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path

from edge.provision import hardware
from edge.provision.card import edited_boot_files
from edge.provision.folder import update_folder
from edge.provision.naming import with_name, written_name
from edge.provision.unit_settings import unit_settings
from edge.provision.wheelhouse import pins
from edge.settings import SYSTEM_SETTINGS_PATH, for_its_node, load_settings, load_shared_settings
from hal.adc.i2c import bus_clock_hz
from hal.errors import BednodeError

# Says that the boot files have changed since the unit started: a restart empties /run.
# install.sh knows both of these.
RESTART_MARK = Path("/run/bednode-restart-needed")
_AWAITS_RESTART_STATUS = 3


def stage(settings_path: Path, work: Path) -> None:
    """Write the settings as they will be installed, and the packages that they need."""
    settings = load_shared_settings(settings_path)
    # A ward's file names no bed, and must not turn each of them into the default.
    if not written_name(settings_path) and (present := written_name(SYSTEM_SETTINGS_PATH)):
        settings = with_name(settings, present, str(settings_path))
    etc, notes = unit_settings(settings_path, for_its_node(settings))
    # Refuses hardware that cannot be combined, before anything is changed.
    hardware.edit_config("", settings)
    files = {f"etc/{name}": content for name, content in etc.items()}
    update_folder(work, files | {"requirements.txt": "\n".join(pins(hardware.extras(settings))).encode()})
    libraries = hardware.system_libraries(settings)
    notes += [note for library, note in libraries.items() if not ctypes.util.find_library(library)]
    if "lepton" in hardware.devices(settings) and not importlib.util.find_spec("spidev"):
        notes.append(
            "The Lepton needs spidev. Run 'apt-get install python3-spidev', then this installer again."
        )
    for note in notes:
        print(f"Note: {note}")


def boot(settings_path: Path, partition: Path) -> None:
    """Turn on the buses of a running Pi. Other machines have no such files."""
    if (partition / "config.txt").is_file() and (partition / "cmdline.txt").is_file():
        files = edited_boot_files(partition, load_settings(settings_path))
        if update_folder(partition, files):
            RESTART_MARK.touch()


def can_start(settings_path: Path) -> None:
    """Fails if the node would refuse the I2C bus as it runs now, and a restart is due that will mend it."""
    source = load_settings(settings_path).source
    needs, wanted_hz = source.needs, source.ads1x15.bus_hz
    if RESTART_MARK.exists() and needs.i2c_bus is not None and not source.emulate:
        now_hz = bus_clock_hz(needs.i2c_bus) or wanted_hz
        if source.converter.holds_rate(wanted_hz) and not source.converter.holds_rate(now_hz):
            print(f"Until the unit restarts, I2C runs at {now_hz / 1000:g} kHz: too slow for the sensors.")
            sys.exit(_AWAITS_RESTART_STATUS)


if __name__ == "__main__":
    step, *paths = sys.argv[1:]
    steps: dict[str, Callable[..., None]] = {"stage": stage, "boot": boot, "can-start": can_start}
    try:
        steps[step](*map(Path, paths))
    except BednodeError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
