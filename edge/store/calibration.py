"""The calibration file in the data folder. A power cut leaves the old one or the new, never a mix."""

import json
from pathlib import Path

from edge.night.load.calibration import Calibration, parse_calibration
from edge.store.durable import sync_folder
from hal.errors import BednodeError, InputError
from hal.files.output import new_file

FILE_NAME = "calibration.json"
_MAX_BYTES = 65_536


def read_calibration(data_dir: Path) -> Calibration | None:
    """None if there is none. Raises InputError if it is unusable."""
    path = data_dir / FILE_NAME
    try:
        with path.open("rb") as file:
            return parse_calibration(json.loads(file.read(_MAX_BYTES)))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        problem = error.strerror
    except InputError as error:
        problem = str(error)
    except (ValueError, RecursionError):
        problem = "it is not JSON"
    raise InputError(f"{path} is unusable ({problem}). Run: bednode calibrate")


def write_calibration(data_dir: Path, calibration: Calibration) -> None:
    with new_file(data_dir / FILE_NAME, overwrite=True) as file:
        file.write(json.dumps(calibration.stored(), indent=1).encode() + b"\n")
    try:
        sync_folder(data_dir)
    except OSError as error:
        raise BednodeError(f"The calibration may not outlast a power cut ({error.strerror}).") from None
