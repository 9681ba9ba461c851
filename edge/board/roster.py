"""The beds' names, kept over restarts so that one which died meanwhile is missed. No sleeper is named."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from edge.settings.node import NODE_NAME
from hal.errors import BednodeError, InputError
from hal.files.output import new_file


@dataclass(frozen=True)
class Roster:
    beds: frozenset[str] = frozenset()
    # The broker keeps a retired bed's `status` for ever, which must not bring its tile back.
    removed: frozenset[str] = frozenset()


def read_roster(path: Path) -> Roster:
    """Raises InputError if the file is there and unusable."""
    try:
        stored = json.loads(path.read_bytes())
        lists = stored["beds"], stored["removed"]
        if all(type(names) is list and all(re.fullmatch(NODE_NAME, n) for n in names) for names in lists):
            return Roster(*map(frozenset, lists))
    except (FileNotFoundError, NotADirectoryError):
        return Roster()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}).") from None
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise InputError(f"{path} is damaged.")


def write_roster(path: Path, roster: Roster) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BednodeError(f"{path.parent} cannot be made ({error.strerror}).") from None
    with new_file(path, overwrite=True) as file:
        stored = {"v": 1, "beds": sorted(roster.beds), "removed": sorted(roster.removed)}
        file.write(json.dumps(stored, indent=1).encode() + b"\n")
