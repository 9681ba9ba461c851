"""Journals a person's mark, through the running node or without one."""

import contextlib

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
from edge.store.stay_book import read_register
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
    if fault := (answer["state"] or {}).get("history_fault"):
        raise BednodeError(f"The mark waits in the node's memory, because {fault}")


def _mark_in_journal(settings: Settings, command: Body) -> None:
    data_dir, clock = settings.node.data_dir, WallClock()
    now = clock.now()
    # A recording that was played faster than real time has left records that lie ahead of the clock.
    ahead_s = max(0.0, (journal_end_s(data_dir) or 0) - now.unix_s) * ("time" in command)
    with claim(data_dir):
        stay = read_register(settings).current
        event = marked_event(command, now.unix_s + ahead_s, stay.began_unix_s if stay.mark else None)
        body = event | {"offset_s": 0.0, "source": settings.source.kind, "stay": stay.mark}
        entry = Entry(settings.node.name, body, clock.at(now.boot_s + ahead_s - event["noticed_after_s"]))
        try:
            with contextlib.closing(Journal(data_dir, settings.journal)) as journal:
                journal.append([entry])
        except DISK_ERRORS as error:
            path = data_dir / layout.JOURNAL_FILE
            raise BednodeError(f"Cannot write {path} ({error}). Run this as the node's user.") from None
