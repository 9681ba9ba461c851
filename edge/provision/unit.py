"""The steps of deploy/install.sh that must understand the settings. It runs them in the new environment."""

import ctypes.util
import importlib.util
import sys
from pathlib import Path

from edge.provision import hardware
from edge.provision.card import edited_boot_files
from edge.provision.folder import update_folder
from edge.provision.naming import with_name, written_name
from edge.provision.unit_settings import unit_settings
from edge.provision.wheelhouse import pins
from edge.settings import SYSTEM_SETTINGS_PATH, load_settings
from hal.errors import BednodeError


def stage(settings_path: Path, work: Path) -> None:
    """Write the settings as they will be installed, and the packages that they need."""
    settings = load_settings(settings_path)
    # A ward's file names no bed, and must not turn each of them into the default.
    if not written_name(settings_path) and (present := written_name(SYSTEM_SETTINGS_PATH)):
        settings = with_name(settings, present, str(settings_path))
    etc, notes = unit_settings(settings_path, settings)
    # Refuses hardware that cannot be combined, before anything is changed.
    hardware.edit_config("", settings)
    files = {f"etc/{name}": content for name, content in etc.items()}
    update_folder(work, files | {"requirements.txt": "\n".join(pins(hardware.extras(settings))).encode()})
    used = hardware.devices(settings)
    if "mcc128" in used and not ctypes.util.find_library("daqhats"):
        notes.append(hardware.MCC_NOTE)
    if "lepton" in used and not importlib.util.find_spec("spidev"):
        notes.append(
            "The Lepton needs spidev. Run 'apt-get install python3-spidev', then this installer again."
        )
    for note in notes:
        print(f"Note: {note}")


def boot(settings_path: Path, partition: Path) -> None:
    """Turn on the buses of a running Pi. Other machines have no such files."""
    if (partition / "config.txt").is_file() and (partition / "cmdline.txt").is_file():
        files = edited_boot_files(partition, load_settings(settings_path))
        if changed := update_folder(partition, files):
            print(f"Note: {' and '.join(changed)} changed. Restart the unit with: sudo reboot")


if __name__ == "__main__":
    step, *paths = sys.argv[1:]
    try:
        {"stage": stage, "boot": boot}[step](*map(Path, paths))
    except BednodeError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
