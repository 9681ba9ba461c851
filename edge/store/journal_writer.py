"""The one thread that touches the journal, so that a slow or dead disk holds up nothing else."""

import contextlib
import json
import math
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path

from edge.records.envelope import Body
from edge.settings.journal import JournalSettings
from edge.store import layout
from edge.store.disk_errors import DISK_ERRORS, is_full, why_unwritable
from edge.store.erasing import erase_records
from edge.store.journal import Entry, Head, Journal, Moment
from edge.store.recall import Recalled, recall
from edge.store.rescue import rescue, trim_set_aside
from edge.store.stays import Stay

# About two hours of records wait in memory for a disk that may come back.
MAX_WAITING = 256
_RETRY_S = 2.0
_SLOW_DISK_S = 10.0
# An event waits for its number while these are parsed.
_FETCH_ROWS = 20
# While a backlog drains, a power cut repeats at most this many records.
_CURSOR_EVERY_RECORDS = 200
_NOTICE_S = 3600.0
_FAILING = "the disk does not answer. The card may be failing."


class JournalWriter:
    """`run` is the thread's body. Every other method returns at once, from any thread."""

    def __init__(self, data_dir: Path, settings: JournalSettings, publishing: bool) -> None:
        self._open = partial(Journal, data_dir, settings, publishing)
        self._data_dir, self._keep_s = data_dir, settings.keep_days * 86_400
        self._journal: Journal | None = None
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._waiting: deque[Entry] = deque()
        self._fetches: deque[tuple[int, int, Future[list[Body]]]] = deque()
        self._checkpoint_json: str | None = None
        self._true_time: Moment | None = None
        self._delivered: tuple[str, int] = ("", 0)
        self._saved_delivered_seq = 0
        self._error: str | None = None
        self._erasures: deque[tuple[Stay, Future[int]]] = deque()
        self._gaps: list[range] = []
        self._retry_at_s = self._rescued_at_s = self._noticed_at_s = self._tidied_at_s = -math.inf
        self._notice = ""
        self._busy_since_s = math.inf
        self._slow_because = _FAILING
        self._stopping = self._reopen = False
        self.on_change: Callable[[], None] = lambda: None
        # Stores what records refer to. If it raises, they wait.
        self.before_append: Callable[[], None] = lambda: None
        # Nothing is written until what the last run left has been read.
        self.recalled: Future[Recalled] = Future()
        self.unusable_json: str | None = None
        # How many times `add` has been called, and how many of those are on the disk.
        self.added = self.stored = 0
        self.head: Head | None = None
        self.corrections = 0
        self.not_kept = self.trimmed = self.set_aside_deleted = 0
        self.stored_at_s: float | None = None
        self.used_bytes: int | None = None
        self.free_bytes: int | None = None

    def add(self, entries: Sequence[Entry], checkpoint_json: str | None = None) -> None:
        with self._lock:
            self._waiting.extend(entries)
            self._checkpoint_json = checkpoint_json or self._checkpoint_json
            self.added += 1
            self._shed()
        self._wake.set()

    def fetch(self, after_seq: int, last_seq: int) -> Future[list[Body]]:
        """Ask for the first records of a range. The answer waits for as long as the journal is unreadable."""
        answer: Future[list[Body]] = Future()
        with self._lock:
            self._fetches = deque(fetch for fetch in self._fetches if not fetch[2].cancelled())
            self._fetches.append((after_seq, last_seq, answer))
        self._wake.set()
        return answer

    def erase(self, stay: Stay) -> Future[int]:
        """The answer is the number of records removed, or the disk's error. No more of them may be added."""
        answer: Future[int] = Future()
        self._erasures.append((stay, answer))
        self._wake.set()
        return answer

    def mark_delivered(self, journal: str, seq: int) -> None:
        self._delivered = (journal, seq)

    def correct_time(self, now: Moment) -> None:
        self._true_time = now
        self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @property
    def idle(self) -> bool:
        with self._lock:
            return not self._waiting and self._busy_since_s == math.inf

    @property
    def delivered_seq(self) -> int:
        head, (journal, seq) = self.head, self._delivered
        return 0 if head is None else max(head.delivered_seq, seq if journal == head.journal else 0)

    @property
    def backlog(self) -> int:
        newest_seq, delivered_seq = self.head.newest_seq if self.head else 0, self.delivered_seq
        return max(0, newest_seq - delivered_seq - layout.count_erased(self._gaps, delivered_seq, newest_seq))

    @property
    def fault(self) -> str | None:
        """Why history is not being kept."""
        if not self._error and time.monotonic() - self._busy_since_s > _SLOW_DISK_S:
            return self._slow_because
        return self._error

    def faults(self) -> list[str]:
        recent = time.monotonic() - self._noticed_at_s < _NOTICE_S
        return [text for text in (self.fault, self._notice if recent else None) if text]

    def run(self) -> None:
        while True:
            stopping = self._stopping
            self._wake.clear()
            self._busy_since_s = time.monotonic()
            if stopping or time.monotonic() >= self._retry_at_s:
                self._guarded(self._write)
            while self._erasures:
                self._erase(*self._erasures.popleft())
            self._guarded(self._answer_fetches)
            self._busy_since_s = math.inf
            self.on_change()
            if stopping:
                self._guarded(lambda: self._journal.save_cursor() if self._journal else None)
                self._close()
                return
            self._wake.wait(_RETRY_S if self._error else None)

    def _shed(self) -> None:
        while len(self._waiting) > MAX_WAITING:
            self._waiting.popleft()
            self.not_kept += 1

    def _recall(self) -> None:
        found = recall(self._data_dir)
        self.head = found.head
        if found.checkpoint and "lost" in found.checkpoint:
            # The first commit moves the mark, which may be the only sign of the loss.
            self._checkpoint_json = json.dumps(found.checkpoint)
        self.recalled.set_result(found)

    def _write(self) -> None:
        # Upgrading a long journal takes a while, and measuring does not wait for that.
        if not self.recalled.done():
            self._recall()
        if self._journal and (self._reopen or self._journal.was_replaced()):
            self._close()
        if self._journal is None:
            self._data_dir.mkdir(0o700, parents=True, exist_ok=True)
            self._journal = self._opened()
        journal = self._journal
        if self._delivered[0] == journal.head.journal:
            journal.mark_delivered(self._delivered[1])
        # Taken first, so that it covers every entry that was stamped before it.
        true_time = self._true_time
        newest = self._append(journal)
        if true_time:
            journal.correct_time(true_time)
            self.corrections += 1
            if self._true_time is true_time:
                self._true_time = None
        if newest:
            self._trim(journal, newest)
        if newest or abs(journal.head.delivered_seq - self._saved_delivered_seq) >= _CURSOR_EVERY_RECORDS:
            journal.save_cursor()
            self._saved_delivered_seq = journal.head.delivered_seq
        self.head, self.used_bytes, self._error = journal.head, journal.used_bytes(), None
        self.free_bytes = shutil.disk_usage(self._data_dir).free

    def _opened(self) -> Journal:
        with self._slowed_by("the journal is being opened, which takes minutes once after an upgrade."):
            journal = self._open(self._known_head())
        self._gaps = journal.gaps
        # A rescue has told of its own loss.
        if journal.loss and time.monotonic() - self._rescued_at_s > _NOTICE_S:
            self._notice, self._noticed_at_s = journal.loss, time.monotonic()
        return journal

    def _known_head(self) -> Head | None:
        return replace(self.head, delivered_seq=self.delivered_seq) if self.head else None

    @contextlib.contextmanager
    def _slowed_by(self, cause: str) -> Iterator[None]:
        self._slow_because = cause
        try:
            yield
        finally:
            self._busy_since_s, self._slow_because = time.monotonic(), _FAILING

    def _trim(self, journal: Journal, now: Moment) -> None:
        journal.trim(now)
        self.trimmed, journal.trimmed = self.trimmed + journal.trimmed, 0
        if time.monotonic() - self._tidied_at_s > _NOTICE_S:
            self._tidied_at_s = time.monotonic()
            with contextlib.suppress(OSError):
                before_unix_s = now.unix_s - self._keep_s if now.trusted else -math.inf
                self.set_aside_deleted += trim_set_aside(self._data_dir, before_unix_s)

    def _erase(self, stay: Stay, answer: Future[int]) -> None:
        with self._lock:
            self._waiting = deque(entry for entry in self._waiting if not stay.owns(entry.body.get("stay")))
        self._close()
        try:
            with self._slowed_by("a stay is being erased. New records wait until that is done."):
                count = erase_records(self._data_dir, stay)
        except DISK_ERRORS as error:
            answer.set_exception(error)
        # What the publisher has read ahead must not go out now.
        self.corrections += 1
        self._guarded(self._write)
        if not answer.done():
            answer.set_result(count)

    def _append(self, journal: Journal) -> Moment | None:
        with self._lock:
            entries, checkpoint_json, added = list(self._waiting), self._checkpoint_json, self.added
            self._waiting.clear()
        if not entries and checkpoint_json is None:
            self.stored = added
            return None
        try:
            self.before_append()
            if self.unusable_json:
                journal.keep_unusable(self.unusable_json)
                self.unusable_json = None
            journal.append(entries, checkpoint_json)
        except DISK_ERRORS:
            with self._lock:
                self._waiting.extendleft(reversed(entries))
                self._shed()
            raise
        with self._lock:
            if self._checkpoint_json is checkpoint_json:
                self._checkpoint_json = None
            self.stored = added
        if not entries:
            return None
        self.stored_at_s = time.monotonic()
        return entries[-1].moment

    def _answer_fetches(self) -> None:
        while self._journal and self._fetches:
            with self._lock:
                after_seq, last_seq, answer = self._fetches[0]
            records = self._journal.read(after_seq, last_seq, _FETCH_ROWS)
            with self._lock:
                self._fetches = deque(fetch for fetch in self._fetches if fetch[2] is not answer)
            if answer.set_running_or_notify_cancel():
                answer.set_result(records)

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except DISK_ERRORS as error:
            if self._journal:
                self.head = self._journal.head
            if layout.is_damage(error):
                self._rescue(error)
            else:
                self._fail(error)

    def _fail(self, error: Exception) -> None:
        self._retry_at_s = time.monotonic() + _RETRY_S
        with contextlib.suppress(OSError):
            self.free_bytes = shutil.disk_usage(self._data_dir).free
        if is_full(error) or self.free_bytes == 0:
            # The journal stays open: its backlog can still be read and delivered.
            self._error = f"the disk is full. Free some space in {self._data_dir}."
            return
        # Until the next try it stays open for reading, unless that fails too.
        if self._reopen:
            self._close()
        self._reopen = self._journal is not None
        self._error = why_unwritable(self._data_dir, error)

    def _rescue(self, damage: Exception) -> None:
        self._error = "the journal is damaged, and is being rescued."
        self._close()
        # Each rescue copies the whole journal, which a failing card must not be made to do without end.
        if time.monotonic() - self._rescued_at_s < _NOTICE_S:
            self._error = f"the journal is damaged again ({damage}). Replace the card."
            self._retry_at_s = time.monotonic() + _RETRY_S
            return
        try:
            done = rescue(self._data_dir, self._known_head())
        except DISK_ERRORS as error:
            self._fail(error)
            return
        self._rescued_at_s = self._noticed_at_s = time.monotonic()
        self._tidied_at_s = -math.inf
        self._notice = (
            f"the journal was damaged ({damage}). It is set aside as {done.set_aside.name}; "
            f"{done.records} records were rescued."
        )
        self._guarded(self._write)

    def _close(self) -> None:
        if self._journal:
            self._journal.close()
        self._journal, self._reopen = None, False
