"""Journals a person's mark, through the running node or without one."""

import contextlib
import json

from edge.node.clock import WallClock
from edge.node.control import NotRunning, ask
from edge.node.folder import claim
from edge.records.command import CommandRefused
from edge.records.envelope import Body
from edge.records.mark import marked_event
from edge.settings import Settings
from edge.store import layout
from edge.store.disk_errors import DISK_ERRORS
from edge.store.journal import Entry, Journal, journal_end_s
from edge.store.recall import recall
from edge.store.stay_book import StayBook
from hal.errors import BednodeError

_ANSWER_S = 5.0


def mark(settings: Settings, command: Body) -> None:
    """Raises CommandRefused if it cannot be a mark."""
    try:
        answer = ask(settings.node.data_dir, {"ask": "alerts", "obey": command}, _ANSWER_S)
    except NotRunning:
        _mark_in_journal(settings, command)
        return
    if "refused" in answer:
        raise CommandRefused(answer["refused"])
    if fault := answer.get("unsaved"):
        raise BednodeError(f"The mark waits in the node's memory, because {fault}")


def _mark_in_journal(settings: Settings, command: Body) -> None:
    data_dir, clock = settings.node.data_dir, WallClock()
    now = clock.now()
    # A recording that was played faster than real time has left records that lie ahead of the clock.
    ahead_s = max(0.0, (journal_end_s(data_dir) or 0) - now.unix_s) * ("time" in command)
    with claim(data_dir):
        book = StayBook(settings)
        book.load()
        stay = book.register.current
        event = marked_event(command, now.unix_s + ahead_s, stay.began_unix_s if stay.mark else None)
        body = event | {"offset_s": 0.0, "source": settings.source.kind, "stay": stay.mark}
        entry = Entry(settings.node.name, body, clock.at(now.boot_s + ahead_s - event["noticed_after_s"]))
        try:
            # A loss that is found here stays in the checkpoint, for the node to tell.
            checkpoint = recall(data_dir).checkpoint
            book.save()
            with contextlib.closing(Journal(data_dir, settings.journal)) as journal:
                journal.append([entry], json.dumps(checkpoint or {}))
        except DISK_ERRORS as error:
            path = data_dir / layout.JOURNAL_FILE
            raise BednodeError(f"Cannot write {path} ({error}). Run this as the node's user.") from None
