"""Reads what the last run left in the journal, and tells what is missing from what was never there."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from edge.records.envelope import Body
from edge.store import layout
from edge.store.disk_errors import DISK_ERRORS
from edge.store.journal import Head, read_head
from edge.store.mark import knows_stays, read_mark


class Recalled(NamedTuple):
    """A checkpoint whose key `lost` has words is older than the last one that was stored, or empty."""

    checkpoint: Body | None = None
    head: Head | None = None
    # Whether its records were filed by a list of stays. The first release had none.
    had_stays: bool = False


def recall(data_dir: Path) -> Recalled:
    """It writes nothing. Raises the disk's error while the journal cannot be read."""
    path, mark, found = data_dir / layout.JOURNAL_FILE, read_mark(data_dir), Recalled()
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        found = _read(path) if path.stat().st_size else found
    if mark.newest_seq > (found.head.newest_seq if found.head else 0):
        lost = "the journal has lost its newest part" if found.head else "the journal has gone"
        had_stays = found.had_stays or knows_stays(data_dir)
        return Recalled((found.checkpoint or {}) | {"lost": lost}, found.head, had_stays)
    if found.had_stays and found.checkpoint is None:
        return found._replace(checkpoint={"lost": "the journal has lost its checkpoint"})
    return found


def had_stays(data_dir: Path) -> bool:
    """Whether a list of stays must have been stored here."""
    try:
        return recall(data_dir).had_stays
    except DISK_ERRORS:
        return knows_stays(data_dir)


def _read(path: Path) -> Recalled:
    with contextlib.closing(layout.open_for_reading(path)) as db:
        if layout.version_of(db) == 0:
            return Recalled()
        newest = db.execute(f"SELECT {layout.COLUMNS} FROM records ORDER BY seq DESC LIMIT 1").fetchone()
        checkpoint = layout.read_checkpoint(db)
        marked = (checkpoint or {}).get("source") or (newest and layout.from_row(newest)["source"])
        return Recalled(checkpoint, read_head(db), bool(marked))
