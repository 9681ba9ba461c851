"""Sets a damaged journal aside and builds a new one from what can still be read."""

import contextlib
import json
import re
import shutil
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from edge.records.envelope import Body
from edge.store import layout
from edge.store.journal import Head, new_journal_id, read_head, write_head

DRAFT_FILE = "journal.rescuing"
# Each is as large as the journal. One or two say all that there is to learn about a failing card.
MAX_SET_ASIDE = 2
_SET_ASIDE = re.compile(r"journal-damaged-(\d{1,9})\.sqlite3", re.ASCII)
_UNREADABLE = (sqlite3.Error, UnicodeDecodeError)
# Numbers are tried one by one across this much damage, and in growing strides beyond it.
_PATIENCE_ROWS = 2000


@dataclass(frozen=True)
class Rescue:
    set_aside: Path
    records: int


def rescue(data_dir: Path, known: Head | None) -> Rescue:
    """Replace the journal. `known` is its head, if this run has seen it.

    Rescued records keep their id and number. New ones get a new id, because the highest number that
    was ever published may be among the unreadable. A cut at any step leaves one whole journal or none.
    """
    path, fresh = data_dir / layout.JOURNAL_FILE, data_dir / DRAFT_FILE
    if shutil.disk_usage(data_dir).free < path.stat().st_size:
        raise OSError("it is damaged, and the disk has no room to rescue it")
    layout.delete_with_side_files(fresh)
    with contextlib.closing(layout.open_for_writing(fresh)) as new:
        with contextlib.closing(layout.open_for_reading(path)) as old:
            count = _copy(old, new, known)
        # Closing would do this too, but would not say if it failed.
        new.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    number = 1 + max(map(_number, set_aside_journals(data_dir)), default=0)
    aside = data_dir / f"journal-damaged-{number}.sqlite3"
    for suffix in (*layout.SIDE_FILES, ""):
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    # Its age counts from now.
    aside.touch()
    fresh.rename(path)
    return Rescue(aside, count)


def set_aside_journals(data_dir: Path) -> list[Path]:
    """Oldest first."""
    return sorted(filter(_number, data_dir.iterdir()), key=_number)


def trim_set_aside(data_dir: Path, before_unix_s: float) -> int:
    """Delete those beyond the newest few, and those set aside before that time. Return how many."""
    journals = set_aside_journals(data_dir)
    surplus = journals[:-MAX_SET_ASIDE]
    surplus += [path for path in journals[-MAX_SET_ASIDE:] if path.stat().st_mtime < before_unix_s]
    for path in surplus:
        layout.delete_with_side_files(path)
    return len(surplus)


def _number(path: Path) -> int:
    return int(match[1]) if (match := _SET_ASIDE.fullmatch(path.name)) else 0


def _copy(old: sqlite3.Connection, new: sqlite3.Connection, known: Head | None) -> int:
    with contextlib.suppress(*_UNREADABLE):
        # Lets SQLite read a file that was cut short, or whose list of tables is partly damaged.
        old.execute("PRAGMA writable_schema = ON")
        known = known or read_head(old)
    head = known or Head("", 0, 0, 0)
    count = undelivered = last_seq = 0
    for row in _readable_rows(old):
        last_seq, unix_s, trusted, boot, boot_s, crc, text = row
        boot = boot.decode(errors="replace") if isinstance(boot, bytes) else ""
        new.execute(
            layout.INSERT_ROW, (last_seq, unix_s, bool(trusted), boot, boot_s or 0, crc, text.decode())
        )
        count += 1
        undelivered += last_seq > head.delivered_seq
        if count % 1000 == 0:
            new.commit()
    checkpoint: Body | None = {"lost": "the journal was damaged"}
    gaps = []
    with contextlib.suppress(*_UNREADABLE):
        gaps = layout.read_gaps(old)
    layout.write_gaps(new, gaps)
    with contextlib.suppress(*_UNREADABLE):
        checkpoint = layout.read_checkpoint(old)
    if checkpoint is not None:
        layout.write_checkpoint(new, json.dumps(checkpoint))
    newest_seq = max(head.newest_seq, last_seq)
    erased = layout.count_erased(gaps, head.delivered_seq, newest_seq)
    lost = max(0, newest_seq - head.delivered_seq - undelivered - erased) if known else 0
    write_head(new, Head(new_journal_id(), newest_seq, head.delivered_seq, head.lost + lost))
    new.commit()
    return count


def _readable_rows(db: sqlite3.Connection) -> Iterator[layout.Row]:
    query = f"SELECT {layout.COLUMNS} FROM records WHERE seq >= ? ORDER BY seq LIMIT 1"
    seq, failures = 1, 0
    while seq < layout.LAST_SEQ:
        try:
            if (row := db.execute(query, (seq,)).fetchone()) is None:
                return
            if row[0] < seq:
                raise layout.Damaged("rows are out of order")
            layout.from_row(row)
        except _UNREADABLE:
            failures += 1
            seq += 1 if failures < _PATIENCE_ROWS else 1 + seq // 100
        else:
            seq, failures = row[0] + 1, 0
            yield row
