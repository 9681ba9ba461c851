"""The node's side of `bednode sleeper`, and the same for a bed on which no node runs."""

import contextlib
import shutil
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from edge.node.control import NotRunning, ask
from edge.node.folder import claim
from edge.records.envelope import Body, iso_time
from edge.settings import Settings
from edge.settings.keys import BadKey
from edge.store import erasing
from edge.store.disk_errors import DISK_ERRORS
from edge.store.stay_book import DAMAGED_STAYS_FILES, StayBook
from edge.store.stays import Admission, Register, Stay
from hal.errors import BednodeError, InputError

Ask = Callable[[Mapping[str, Any]], Mapping[str, Any]]
# Erasing copies the journal, which takes a Pi minutes.
_ERASE_WAIT_S, _WAIT_S = 3600.0, 30.0


def described(stay: Stay) -> Body:
    ended = None if stay.ended_unix_s is None else iso_time(stay.ended_unix_s)
    sleeper = {field.name: getattr(stay, field.name) for field in fields(Admission)}
    return {"type": "stay", "stay": stay.id, **sleeper, "began": iso_time(stay.began_unix_s), "ended": ended}


def check_profile(settings: Settings, profile: Any) -> None:
    try:
        replace(settings.alerts, profile=profile)
    except BadKey as error:
        raise InputError(f"With the profile {profile}, the setting alerts.{error} Change it first.") from None


def admit_request(admission: Admission) -> Body:
    return {"ask": "admit", **asdict(admission)}


class Admissions:
    """`hand_over` returns once nothing more will be stored of any stay but the present one."""

    def __init__(
        self,
        settings: Settings,
        book: StayBook,
        hand_over: Callable[[], None],
        erase_records: Callable[[Stay], int],
    ) -> None:
        self._settings, self._book = settings, book
        self._hand_over, self._erase_records = hand_over, erase_records
        self._erasing = threading.Lock()

    def handlers(self) -> dict[str, Ask]:
        return {
            "stays": self._stays,
            "admit": self._admit,
            "discharge": self._discharge,
            "erase": self._erase,
        }

    def _stays(self, request: Mapping[str, Any]) -> Body:
        """All of them, oldest first, or the one that `find` names, or why it is `not_found`."""
        register = self._book.register
        try:
            stays = [register.find(str(request["find"]))] if "find" in request else register.stays
        except InputError as error:
            return {"not_found": str(error)}
        listed = {"stays": list(map(described, stays)), "dropped": register.dropped_stays}
        return listed | {"faults": self._book.faults}

    def _admit(self, request: Mapping[str, Any]) -> Body:
        given: dict[str, Any] = {field.name: request.get(field.name) for field in fields(Admission)}
        admission = Admission(**given)
        check_profile(self._settings, admission.profile)
        return self._begin(lambda register: register.admitting(admission, time.time()))

    def _discharge(self, _: Mapping[str, Any]) -> Body:
        return self._begin(lambda register: register.discharging(time.time()))

    def _begin(self, changed: Callable[[Register], Register]) -> Body:
        self._book.change(changed)
        ended, begun = self._book.register.stays[-2:]
        unsaved = None
        try:
            self._book.save()
        except OSError as error:
            unsaved = f"It cannot be stored in {self._settings.node.data_dir} ({error.strerror})."
        # A stalled pipeline takes the stay up when it goes on, or after its restart.
        with contextlib.suppress(BednodeError):
            self._hand_over()
        return {"ended": described(ended), "begun": described(begun), "unsaved": unsaved}

    def _erase(self, request: Mapping[str, Any]) -> Body:
        data_dir, book = self._settings.node.data_dir, self._book
        with self._erasing, _saying_what_is_left(data_dir):
            stay = book.register.find(str(request.get("stay")))
            book.change(lambda now: now.discharging(time.time()) if now.current.id == stay.id else now)
            # On a full disk this fails until the files below have gone.
            with contextlib.suppress(OSError):
                book.save()
            self._hand_over()
            # Files go first, which makes room for the journal's copy.
            counts = {
                "raw_files": erasing.erase_raw_files(data_dir, stay),
                "pictures": erasing.erase_pictures(data_dir, stay),
                "records": self._erase_records(stay),
                "damaged_journals": erasing.erase_set_aside_journals(data_dir),
            }
            # The stay stays listed until the end, so that an erasure that was cut short can be repeated.
            book.change(lambda now: now.without(stay))
            book.save()
            for name in DAMAGED_STAYS_FILES:
                (data_dir / name).unlink(missing_ok=True)
        return {"type": "erased", "stay": stay.id} | counts


def ask_about_stays(settings: Settings, request: Body) -> Body:
    """Ask the running node, or else do the same here while holding its folder."""
    data_dir = settings.node.data_dir
    try:
        return ask(data_dir, request, _ERASE_WAIT_S if request["ask"] == "erase" else _WAIT_S)
    except NotRunning:
        pass
    with claim(data_dir):
        book = StayBook(settings)
        # Only a change of hands may end a stay whose patient the settings no longer name.
        book.load(following=request["ask"] in ("admit", "discharge"))
        if request["ask"] == "stays" and not book.loss:
            # A first stay keeps the id that is shown.
            with contextlib.suppress(OSError):
                book.save()
        admissions = Admissions(
            settings, book, lambda: None, lambda stay: erasing.erase_records(data_dir, stay)
        )
        answer = dict(admissions.handlers()[request["ask"]](request))
    if answer.get("unsaved"):
        raise BednodeError(
            f"Nothing was changed. {answer['unsaved']} Run this as the node's user, and check the card."
        )
    return answer


@contextlib.contextmanager
def _saying_what_is_left(data_dir: Path) -> Iterator[None]:
    try:
        yield
    except DISK_ERRORS as error:
        cause = getattr(error, "strerror", None) or error
        if isinstance(error, sqlite3.Error) and not shutil.disk_usage(data_dir).free:
            cause = "the disk is full, and the journal's other records need room for a copy"
        raise BednodeError(
            f"The stay is not wholly erased: {cause}. Mend that, and erase it again."
        ) from None
