"""Writes up the logbook away from the alarms, which never wait for a disk."""

import contextlib
import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from edge.board.gaps import Gaps
from edge.board.logbook import Logbook
from edge.board.orders import BoardOrder
from edge.board.payloads import Malformed, as_number, as_object, as_text, read_limits
from edge.board.ward import TOPIC, Ward
from edge.publish.link import Message

log = logging.getLogger(__name__)

# What does not fit is a gap, which is asked for again.
_MOST_WAITING = 20_000
_KEPT_LEAVES = ("event", "history", "night", "limits")
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Clerk:
    """`hear` returns at once. The rest may wait for the disk. All are safe from any thread."""

    def __init__(self, path: Path, keep_days: float, ward: Ward) -> None:
        self.notices: dict[str, str] = {}
        self._ward, self._lock = ward, threading.Lock()
        self._waiting: deque[tuple[str, str, str, float]] = deque()
        self._logbook = self._opened(path, keep_days * 86_400)
        self.gaps = Gaps(self._logbook.notes("heard"))
        ward.remember(self._logbook.alarms)

    def hear(self, message: Message) -> None:
        topic = TOPIC.fullmatch(message.topic)
        if topic and topic[2] in _KEPT_LEAVES and message.payload and len(self._waiting) < _MOST_WAITING:
            self._waiting.append((topic[1], topic[2], message.payload, time.time()))

    def write_up(self, send: Callable[[BoardOrder], None]) -> None:
        with self.reading() as logbook:
            try:
                for _ in range(len(self._waiting)):
                    with contextlib.suppress(Malformed):
                        self._enter(*self._waiting.popleft())
                while self.gaps.changed:
                    logbook.note("heard", bed := self.gaps.changed.pop(), self.gaps.stored(bed))
                logbook.keep(glance := self._ward.glance(), time.time())
            except sqlite3.Error as error:
                self.notices = self.notices | {"write": f"The handover is not being kept: {error}."}
                return
            self.notices = {topic: text for topic, text in self.notices.items() if topic != "write"}
            for order in self.gaps.orders(glance.live, time.monotonic()):
                send(order)

    @contextlib.contextmanager
    def reading(self) -> Iterator[Logbook]:
        with self._lock:
            yield self._logbook

    def close(self) -> None:
        self.write_up(lambda _: None)
        with self.reading() as logbook, contextlib.suppress(sqlite3.Error):
            logbook.close(time.time())

    def _enter(self, bed: str, leaf: str, text: str, heard_s: float) -> None:
        if not self._ward.shows(bed):
            return
        if leaf == "limits":
            self._logbook.follow_stays(bed, read_limits(text))
            return
        record, unbroken_from_seq = as_object(text), 0
        journal, seq = as_text(record.get("journal")), as_number(record.get("seq"), 2**53)
        if leaf == "history" and journal and seq:
            unbroken_from_seq = self.gaps.hear(bed, journal, int(seq), time.monotonic())
        self._logbook.add(bed, record, heard_s if leaf == "event" else None, unbroken_from_seq)

    def _opened(self, path: Path, keep_s: float) -> Logbook:
        """A board with no past is better than none, so it starts and says so. No file is overwritten."""
        try:
            try:
                return Logbook(path, keep_s, time.time())
            except sqlite3.DatabaseError as error:
                if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DAMAGED:
                    raise
            aside = path.replace(path.with_suffix(".damaged-logbook"))
            self.notices["read"] = f"Earlier handovers are lost. Their damaged file is now {aside}."
            return Logbook(path, keep_s, time.time())
        except (sqlite3.Error, OSError) as error:
            self.notices["read"] = (
                f"The handover will not outlast a restart: {path} cannot be used ({error})."
            )
            return Logbook(None, keep_s, time.time())
        finally:
            for notice in self.notices.values():
                log.warning("%s", notice)
