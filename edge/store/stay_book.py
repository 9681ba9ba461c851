"""The register of stays in the data folder. It is apart from the journal, and so outlasts damage to that."""

import json
import logging
import os
import threading
import time
from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from edge.records.envelope import iso_time
from edge.settings import Settings
from edge.store.durable import sync_folder
from edge.store.recall import had_stays
from edge.store.stays import Admission, Register, Stay
from hal.errors import InputError

log = logging.getLogger(__name__)

STAYS_FILE = "stays.json"
# The first that could not be read, and the latest.
DAMAGED_STAYS_FILES = ("stays-damaged.json", "stays-damaged-2.json")
FORMAT_VERSION = 1
_MAX_BYTES = 4_000_000


def read_register(settings: Settings) -> Register:
    """What the node would go by if it started now. Raises InputError if the file is unusable."""
    stored = read_stored(settings.node.data_dir)
    return stored.following(settings, time.time()) if stored else Register.first(settings, time.time())


class StayBook:
    """For whoever holds the data folder. Safe from any thread, and reading `register` never waits."""

    def __init__(self, settings: Settings) -> None:
        self.register = Register.first(settings, time.time())
        # Why the stored list could not be used.
        self.loss: str | None = None
        self._settings = settings
        self._path = settings.node.data_dir / STAYS_FILE
        self._saved: Register | None = None
        self._changing, self._saving = threading.Lock(), threading.Lock()

    def load(self, following: bool = True) -> None:
        """Without `following`, a change of `fhir.patient` begins no stay."""
        try:
            self._saved = read_stored(self._path.parent)
        except InputError as error:
            self.loss = str(error)
            self.register = Register(()).after_loss(self._settings, time.time())
        if self._saved:
            self.register = self._saved.following(self._settings, time.time()) if following else self._saved
            if self.register.current.id != self._saved.current.id:
                log.warning("fhir.patient has changed, so a new stay begins, under alerts.profile.")

    @property
    def is_saved(self) -> bool:
        return self.register == self._saved

    @property
    def faults(self) -> list[str]:
        if not self.register.current.is_after_loss:
            return []
        return [
            f"{self.loss or 'the list of stays was lost.'} Nobody is admitted now. Run: bednode sleeper admit"
        ]

    def change(self, changed: Callable[[Register], Register]) -> None:
        """It holds at once, even with a dead disk. `save` makes it last."""
        with self._changing:
            self.register = changed(self.register)

    def save(self) -> None:
        """Does nothing if nothing has changed. Raises OSError. A cut leaves the old file or the new."""
        with self._saving:
            if (register := self.register) == self._saved:
                return
            draft = self._path.with_suffix(".draft")
            with draft.open("w") as file:
                json.dump({"v": FORMAT_VERSION} | asdict(register), file, indent=1)
                file.flush()
                os.fsync(file.fileno())
            if self.loss and self._saved is None and self._path.exists():
                first, latest = map(self._path.with_name, DAMAGED_STAYS_FILES)
                self._path.replace(latest if first.exists() else first)
            draft.replace(self._path)
            sync_folder(self._path.parent)
            self._saved = register


def read_stored(data_dir: Path) -> Register | None:
    """None only if there has never been one. Raises InputError if it is missing or unusable."""
    path = data_dir / STAYS_FILE
    try:
        with path.open("rb") as file:
            stored = json.loads(file.read(_MAX_BYTES))
        if stored.pop("v") == FORMAT_VERSION:
            register = Register(**stored | {"stays": tuple(map(_checked_stay, stored["stays"]))})
            if register.current.ended_unix_s is None and isinstance(register.dropped_stays, int):
                return register
        problem = "this release did not write it"
    except (FileNotFoundError, NotADirectoryError):
        if not had_stays(data_dir):
            return None
        problem = "it has gone"
    except OSError as error:
        problem = str(error.strerror)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError, InputError):
        problem = "it is damaged"
    raise InputError(f"{path} cannot be read ({problem}).")


def _checked_stay(stored: dict[str, Any]) -> Stay:
    """Raises whatever using a field would raise later."""
    stay = Stay(**stored)
    Admission(stay.name or "nobody", stay.profile or "adult", stay.weight_kg, stay.patient)
    iso_time(stay.began_unix_s)
    iso_time(stay.ended_unix_s or 0)
    if not (stay.id.isascii() and stay.id.isalnum()):
        raise ValueError(stay.id)
    if stay.since is not None and datetime.fromisoformat(stay.since).tzinfo is None:
        raise ValueError(stay.since)
    return stay
