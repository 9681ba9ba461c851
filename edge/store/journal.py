"""The journal: every record, numbered, on disk. It is the only queue."""

import contextlib
import math
import os
import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from edge.records.envelope import Body, stamp
from edge.settings.journal import JournalSettings
from edge.store import layout
from hal.errors import InputError

_MARK_FILE = "journal.mark"
_BATCH_ROWS = 500
# Old records go an hour's worth at a time, which writes far less than one by one.
_AGE_SLACK_S = 3600


@dataclass(frozen=True)
class Moment:
    """A time on two clocks: the wall's, which may be wrong, and this boot's, which never steps."""

    unix_s: float
    trusted: bool
    boot: str
    boot_s: float


@dataclass
class Entry:
    """A body on its way to the journal. `record` is set once it is on disk."""

    node: str
    body: Body
    moment: Moment
    record: Body | None = None

    def numbered(self, journal: str, seq: int) -> Body:
        unix_s, trusted = self.moment.unix_s, self.moment.trusted
        return stamp(self.body, node=self.node, journal=journal, seq=seq, unix_s=unix_s, time_trusted=trusted)


@dataclass(frozen=True)
class Head:
    journal: str
    newest_seq: int
    delivered_seq: int
    lost: int


def new_journal_id() -> str:
    return secrets.token_hex(8)


def read_head(db: sqlite3.Connection) -> Head:
    match db.execute("SELECT journal, newest_seq, delivered_seq, lost FROM head").fetchall():
        case [(bytes(journal), int(newest), int(delivered), int(lost))] if 0 <= delivered <= newest:
            return Head(journal.decode(), newest, delivered, lost)
    raise layout.Damaged("its head is unreadable")


def write_head(db: sqlite3.Connection, head: Head) -> None:
    db.execute("UPDATE head SET journal = ?, newest_seq = ?, delivered_seq = ?, lost = ?", astuple(head))


class Journal:
    """The writer's side, for one thread. Methods raise what SQLite raises."""

    def __init__(self, data_dir: Path, settings: JournalSettings, publishing: bool = True) -> None:
        self._path = data_dir / layout.JOURNAL_FILE
        self._settings = settings
        self._publishing = publishing
        self._db = layout.open_for_writing(self._path)
        try:
            self._inode = self._path.stat().st_ino
            self.head = self._saved_head = read_head(self._db)
            if self._is_behind_mark():
                self.head = replace(self.head, journal=new_journal_id())
        except BaseException:
            self._db.close()
            raise
        self._next_age_check_s = -math.inf

    def append(self, entries: Sequence[Entry], checkpoint_json: str | None = None) -> None:
        """Store entries, the pipeline's checkpoint and the cursor in one commit."""
        first_seq = self.head.newest_seq + 1
        records = [entry.numbered(self.head.journal, seq) for seq, entry in enumerate(entries, first_seq)]
        with self._db:
            for entry, record in zip(entries, records, strict=True):
                moment = entry.moment
                row = layout.to_row(record, moment.unix_s, moment.boot, moment.boot_s)
                self._db.execute(layout.INSERT_ROW, row)
            if checkpoint_json is not None:
                layout.write_checkpoint(self._db, checkpoint_json)
            head = replace(self.head, newest_seq=self.head.newest_seq + len(records))
            write_head(self._db, head)
        self.head = self._saved_head = head
        self._write_mark()
        for entry, record in zip(entries, records, strict=True):
            entry.record = record

    def read(self, after_seq: int, last_seq: int, count: int) -> list[Body]:
        """Damage can make SQLite end early or skip rows without a word, so the numbering is checked too."""
        query = f"SELECT {layout.COLUMNS} FROM records WHERE seq >= ? ORDER BY seq LIMIT ?"
        rows = self._db.execute(query, (after_seq, count + 1)).fetchall()
        records = [layout.from_row(row) for row in rows]
        following = [record["seq"] for record in records[1:]]
        if len(records) <= count:
            following.append(self.head.newest_seq + 1)
        for record, next_seq in zip(records, following, strict=False):
            # Only what was rescued, and so has an older id, may have holes.
            if record["journal"] == self.head.journal and next_seq != record["seq"] + 1:
                raise layout.Damaged(f"record {record['seq'] + 1} is missing")
        return [record for record in records if after_seq < record["seq"] <= last_seq][:count]

    def checkpoint(self) -> Body | None:
        return layout.read_checkpoint(self._db)

    def mark_delivered(self, seq: int) -> None:
        """Move the cursor. It reaches the disk with the next commit; losing it only repeats records."""
        seq = min(max(seq, self.head.delivered_seq), self.head.newest_seq)
        self.head = replace(self.head, delivered_seq=seq)

    def save_cursor(self) -> None:
        if self.head != self._saved_head:
            self.append([])

    def correct_time(self, now: Moment) -> None:
        """Give this boot's untrusted records their true time, from a moment that is trusted."""
        update = (
            "UPDATE records SET unix_s = boot_s + ?, trusted = 1 WHERE seq IN "
            f"(SELECT seq FROM records WHERE trusted = 0 AND boot = ? LIMIT {_BATCH_ROWS})"
        )
        changed = _BATCH_ROWS
        while changed == _BATCH_ROWS:
            with self._db:
                changed = self._db.execute(update, (now.unix_s - now.boot_s, now.boot)).rowcount

    def trim(self, now: Moment) -> None:
        """Drop the oldest records that are past a limit."""
        limit_bytes = self._settings.max_mb * 1e6
        while self.used_bytes() > limit_bytes:
            oldest_seq = self._db.execute("SELECT min(seq) FROM records").fetchone()[0]
            if oldest_seq is None or oldest_seq >= self.head.newest_seq:
                break
            step = min(_BATCH_ROWS, (self.head.newest_seq - oldest_seq) // 100)
            self._drop_through(oldest_seq + step)
        if now.trusted and now.boot_s >= self._next_age_check_s:
            self._next_age_check_s = now.boot_s + _AGE_SLACK_S
            self._drop_older_than(now.unix_s - self._settings.keep_days * 86_400)

    def used_bytes(self) -> int:
        query = (
            "SELECT (page_count - freelist_count) * page_size "
            "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
        return int(self._db.execute(query).fetchone()[0])

    def was_replaced(self) -> bool:
        """Whether the file was deleted or swapped, so that what is written here would vanish."""
        return not self._path.exists() or self._path.stat().st_ino != self._inode

    def close(self) -> None:
        self._db.close()

    def _drop_older_than(self, unix_s: float) -> None:
        # A record with an untrusted time is known to be old only when a later, trusted one is.
        query = (
            "SELECT max(seq) FROM (SELECT seq, unix_s FROM records WHERE trusted "
            f"ORDER BY seq LIMIT {_BATCH_ROWS}) WHERE unix_s < ?"
        )
        while (seq := self._db.execute(query, (unix_s,)).fetchone()[0]) is not None:
            self._drop_through(seq)

    def _drop_through(self, seq: int) -> None:
        query = "SELECT count(*) FROM records WHERE seq > ? AND seq <= ?"
        delivered_seq = self.head.delivered_seq
        lost = self._db.execute(query, (delivered_seq, seq)).fetchone()[0] if self._publishing else 0
        head = replace(self.head, delivered_seq=max(delivered_seq, seq), lost=self.head.lost + lost)
        with self._db:
            self._db.execute("DELETE FROM records WHERE seq <= ?", (seq,))
            write_head(self._db, head)
        self.head = self._saved_head = head

    # A file restored from a backup, or one whose log was lost, looks sound but would hand out numbers
    # again. The mark beside it remembers how far it had come.

    def _is_behind_mark(self) -> bool:
        try:
            seq = self._path.with_name(_MARK_FILE).read_text()
            return int(seq) > self.head.newest_seq
        except (OSError, ValueError):
            return False

    def _write_mark(self) -> None:
        with contextlib.suppress(OSError):
            mark = os.open(self._path.with_name(_MARK_FILE), os.O_WRONLY | os.O_CREAT, 0o600)
            try:
                os.write(mark, f"{self.head.newest_seq:020d}\n".encode())
            finally:
                os.close(mark)


def read_records(
    data_dir: Path, since_unix_s: float | None = None, until_unix_s: float | None = None
) -> Iterator[Body]:
    """Whole records in `seq` order with `since <= time < until`, whether or not a node is running."""
    path = data_dir / layout.JOURNAL_FILE
    try:
        path.stat()
    except FileNotFoundError:
        raise InputError(f"There is no journal in {data_dir}. Check node.data_dir in the settings.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the journal ({error.strerror}). Try with sudo.") from None
    since_s = -math.inf if since_unix_s is None else since_unix_s
    return _read_between(path, since_s, math.inf if until_unix_s is None else until_unix_s)


def _read_between(path: Path, since_unix_s: float, until_unix_s: float) -> Iterator[Body]:
    query = (
        f"SELECT {layout.COLUMNS} FROM records WHERE seq > ? AND unix_s >= ? AND unix_s < ? "
        f"ORDER BY seq LIMIT {_BATCH_ROWS}"
    )
    seq = 0
    try:
        with contextlib.closing(layout.open_for_reading(path)) as db:
            if layout.version_of(db) == 0:
                return
            # In batches, so that a slow reader holds no lock that would make the node's log grow.
            while rows := db.execute(query, (seq, since_unix_s, until_unix_s)).fetchall():
                yield from map(layout.from_row, rows)
                seq = rows[-1][0]
    except (sqlite3.Error, UnicodeDecodeError) as error:
        remedy = " If it is damaged, `bednode run` rescues what it can." if layout.is_damage(error) else ""
        raise InputError(f"{path}: cannot read the journal: {error}.{remedy}") from None
