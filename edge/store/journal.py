"""The journal: every record, numbered, on disk. It is the only queue."""

import contextlib
import heapq
import math
import secrets
import sqlite3
from collections.abc import Collection, Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from datetime import datetime
from pathlib import Path

from edge.records.envelope import Body, stamp
from edge.settings.journal import JournalSettings
from edge.store import layout
from edge.store.mark import Mark, read_mark, write_mark
from hal.errors import InputError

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

    @property
    def mark(self) -> Mark:
        return Mark(self.newest_seq, self.delivered_seq, self.lost)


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
    """The writer's side, for one thread. Methods raise what SQLite raises.

    `known` is its head, if this run has seen it. `loss` says what is missing since it was last open.
    """

    def __init__(
        self, data_dir: Path, settings: JournalSettings, publishing: bool = True, known: Head | None = None
    ) -> None:
        self.trimmed = 0
        self._path = data_dir / layout.JOURNAL_FILE
        self._settings = settings
        self._publishing = publishing
        self._db = layout.open_for_writing(self._path)
        try:
            self._inode = self._path.stat().st_ino
            self.head = self._saved_head = read_head(self._db)
            self.gaps = layout.read_gaps(self._db)
            self.loss = self._notice_loss(max(known.mark if known else Mark(), read_mark(data_dir)))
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
        write_mark(self._path.parent, head.mark)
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
            missing = (
                next_seq - record["seq"] - 1 - layout.count_erased(self.gaps, record["seq"], next_seq - 1)
            )
            # Only what was rescued, and so has an older id, may have other holes.
            if record["journal"] == self.head.journal and missing:
                raise layout.Damaged(f"record {record['seq'] + 1} is missing")
        return [record for record in records if after_seq < record["seq"] <= last_seq][:count]

    def keep_unusable(self, checkpoint_json: str) -> None:
        with self._db:
            layout.write_checkpoint(self._db, checkpoint_json, unusable=True)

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
        return layout.used_bytes(self._db)

    def was_replaced(self) -> bool:
        """Whether the file was deleted or swapped, so that what is written here would vanish."""
        return not self._path.exists() or self._path.stat().st_ino != self._inode

    def close(self) -> None:
        self._db.close()

    def _drop_older_than(self, unix_s: float) -> None:
        # A record with an untrusted time is known to be old only when a later, trusted one is. A mark may be
        # dated weeks back, and so says nothing of the records before it.
        query = (
            "SELECT max(seq) FROM (SELECT seq, unix_s FROM records WHERE trusted "
            f"AND {layout.TYPE} != 'event' "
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
            trimmed = self._db.execute("DELETE FROM records WHERE seq <= ?", (seq,)).rowcount
            self._db.execute("DELETE FROM erased WHERE last_seq <= ?", (seq,))
            write_head(self._db, head)
        self.trimmed += trimmed
        self.head = self._saved_head = head

    def _notice_loss(self, mark: Mark) -> str | None:
        """A file that is behind its mark would hand out numbers again, so it takes a new id."""
        head = self.head
        if mark.newest_seq <= head.newest_seq:
            return None
        undelivered = max(0, mark.newest_seq - max(mark.delivered_seq, head.newest_seq))
        self.head = replace(head, journal=new_journal_id(), lost=max(head.lost, mark.lost) + undelivered)
        what = "replaced by an older copy" if head.newest_seq else "deleted or emptied"
        return (
            f"the journal was {what}. Records {head.newest_seq + 1} to {mark.newest_seq} are gone, "
            f"and {undelivered} of them were not known to be delivered."
        )


def read_records(
    data_dir: Path,
    since_unix_s: float | None = None,
    until_unix_s: float | None = None,
    types: Collection[str] | None = None,
    beats: bool = True,
) -> Iterator[Body]:
    """Whole records in `seq` order with `since <= time < until`, whether or not a node is running.

    The cost follows the records that are given, not those that are stored. `beats` is as in `from_row`.
    """
    path = data_dir / layout.JOURNAL_FILE
    try:
        path.stat()
    except FileNotFoundError:
        raise InputError(f"There is no journal in {data_dir}. Check node.data_dir in the settings.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the journal ({error.strerror}). Try with sudo.") from None
    since_s = -math.inf if since_unix_s is None else since_unix_s
    return _read_between(path, (since_s, math.inf if until_unix_s is None else until_unix_s), types, beats)


def journal_end_s(data_dir: Path) -> float | None:
    """The time of its latest records, without reading the others. None if it is empty."""
    records = read_records(data_dir)
    # Events are dated back to when they began, so the last row alone may be old.
    query = "SELECT max(unix_s) FROM (SELECT unix_s FROM records ORDER BY seq DESC LIMIT 20)"
    try:
        with contextlib.closing(layout.open_for_reading(data_dir / layout.JOURNAL_FILE)) as db:
            return float(db.execute(query).fetchone()[0])
    except (sqlite3.Error, TypeError, ValueError):
        # The long way names what is wrong.
        return max((datetime.fromisoformat(record["time"]).timestamp() for record in records), default=None)


def _read_between(
    path: Path, span_s: tuple[float, float], types: Collection[str] | None, beats: bool
) -> Iterator[Body]:
    try:
        with contextlib.closing(layout.open_for_reading(path)) as db:
            if layout.version_of(db) == 0:
                return
            seqs = _numbers_around(db, span_s)
            if types is None or "epoch" in types:
                records = (layout.from_row(row, beats) for row in _rows(db, seqs, span_s))
                yield from (record for record in records if types is None or record["type"] in types)
            else:
                yield from map(
                    layout.from_row, heapq.merge(*(_rows(db, seqs, span_s, t) for t in set(types)))
                )
    except (sqlite3.Error, UnicodeDecodeError) as error:
        remedy = " If it is damaged, `bednode run` rescues what it can." if layout.is_damage(error) else ""
        raise InputError(f"{path}: cannot read the journal: {error}.{remedy}") from None


def _numbers_around(db: sqlite3.Connection, span_s: tuple[float, float]) -> range:
    """Numbers do not follow times exactly: events are dated back, and a clock may have been wrong."""
    if span_s == (-math.inf, math.inf):
        return range(layout.LAST_SEQ)
    query = "SELECT min(seq), max(seq) FROM records WHERE unix_s >= ? AND unix_s < ?"
    first_seq, last_seq = db.execute(query, span_s).fetchone()
    return range(0) if first_seq is None else range(first_seq, last_seq + 1)


def _rows(
    db: sqlite3.Connection, seqs: range, span_s: tuple[float, float], kind: str | None = None
) -> Iterator[layout.Row]:
    of_kind = f"AND {layout.TYPE} = ? AND {layout.TYPE} != 'epoch'" if kind else ""
    # The plus keeps SQLite from the index of times, with which it would sort the whole span for each batch.
    query = (
        f"SELECT {layout.COLUMNS} FROM records WHERE seq >= ? AND seq < ? AND +unix_s >= ? AND +unix_s < ? "
        f"{of_kind} ORDER BY seq LIMIT {_BATCH_ROWS}"
    )
    seq, rest = seqs.start, (seqs.stop, *span_s, *([kind] if kind else []))
    # In batches, so that a slow reader holds no lock that would make the node's log grow.
    while rows := db.execute(query, (seq, *rest)).fetchall():
        yield from rows
        seq = rows[-1][0] + 1
