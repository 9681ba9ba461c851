"""Removes what was stored of one stay: its records, raw signal and pictures, and every copy of them.

Each step can be done again, so an erasure that was cut short is finished by repeating it.
"""

import contextlib
import errno
import json
import math
import shutil
import sqlite3
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

from edge.night.handover import beds_part
from edge.store import frames, layout
from edge.store.durable import sync_folder
from edge.store.journal import read_head, write_head
from edge.store.raw_ring import KEPT_FOLDER, RAW_FOLDER, ring_files, stay_of_raw_file
from edge.store.rescue import DRAFT_FILE, rescue, set_aside_journals
from edge.store.stays import ERASED, Stay


def erase_raw_files(data_dir: Path, stay: Stay) -> int:
    # The ring goes first, because the recorder may move a file from it to those that are kept.
    return sum(
        _erase_files(folder, (path for _, path in ring_files(folder)), ".widening", stay_of_raw_file, stay)
        for folder in (data_dir / RAW_FOLDER, data_dir / RAW_FOLDER / KEPT_FOLDER)
        if folder.is_dir()
    )


def erase_pictures(data_dir: Path, stay: Stay) -> int:
    folder = data_dir / frames.FRAMES_FOLDER
    if not folder.is_dir():
        return 0
    return _erase_files(folder, frames.picture_files(folder), "partial", frames.stay_of_picture, stay)


def erase_set_aside_journals(data_dir: Path) -> int:
    """All of them, because what is damaged cannot be sorted by stay."""
    journals = set_aside_journals(data_dir)
    for path in (*journals, data_dir / DRAFT_FILE):
        layout.delete_with_side_files(path)
    sync_folder(data_dir)
    return len(journals)


def erase_records(data_dir: Path, stay: Stay) -> int:
    """Replace the journal, which no writer may have open, by a copy without the stay. Return how many went.

    Deleting rows would leave their text in free pages and in the log, with that of records trimmed long ago.
    The copy keeps the id, the numbers and the cursor. A cut at any step leaves the old journal or the new.
    """
    if not (data_dir / layout.JOURNAL_FILE).exists():
        return 0
    try:
        return _replace_journal(data_dir, stay)
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if not layout.is_damage(error):
            raise
    # A record that cannot be read may be this stay's, so it must not be copied.
    rescue(data_dir, None)
    return _replace_journal(data_dir, stay)


def _replace_journal(data_dir: Path, stay: Stay) -> int:
    path, draft = data_dir / layout.JOURNAL_FILE, data_dir / DRAFT_FILE
    layout.delete_with_side_files(draft)
    try:
        with contextlib.closing(layout.open_for_writing(path)) as old:
            gaps = _numbers_of(old, stay)
            _check_room(old, path, gaps)
            _copy(path, draft, gaps, stay)
            # The old log must not meet the new file, nor be lost to the old one.
            if old.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
                raise OSError(errno.EBUSY, "another program is reading the journal")
        for suffix in layout.SIDE_FILES:
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        draft.replace(path)
        sync_folder(data_dir)
    finally:
        layout.delete_with_side_files(draft)
    return sum(map(len, gaps))


def _erase_files(
    folder: Path, paths: Iterable[Path], draft: str, stay_of: Callable[[Path], str | None], stay: Stay
) -> int:
    count = 0
    for path in (*paths, folder / draft):
        # The ring may delete a file meanwhile.
        with contextlib.suppress(FileNotFoundError):
            if stay.owns(stay_of(path)):
                path.unlink()
                count += 1
    sync_folder(folder)
    return count


def _numbers_of(db: sqlite3.Connection, stay: Stay) -> list[range]:
    gaps: list[range] = []
    for seq, text, crc, stay_id in db.execute(
        f"SELECT seq, record, crc, {layout.STAY} FROM records ORDER BY seq"
    ):
        if not isinstance(text, bytes) or zlib.crc32(text) != crc:
            raise layout.Damaged(f"record {seq} fails its checksum")
        if stay.owns(stay_id and stay_id.decode()):
            first_seq = gaps.pop().start if gaps and gaps[-1].stop == seq else seq
            gaps.append(range(first_seq, seq + 1))
    return gaps


def _check_room(db: sqlite3.Connection, path: Path, gaps: list[range]) -> None:
    records = db.execute("SELECT count(*) FROM records").fetchone()[0]
    needed_bytes = layout.used_bytes(db) * (1 - sum(map(len, gaps)) / max(1, records))
    if shutil.disk_usage(path.parent).free < needed_bytes:
        needed_mb = math.ceil(needed_bytes / 1e6)
        raise OSError(
            errno.ENOSPC, f"the disk is full, and the journal's other records need {needed_mb} MB free"
        )


def _copy(path: Path, draft: Path, gaps: list[range], stay: Stay) -> None:
    with (
        contextlib.closing(layout.open_for_reading(path)) as old,
        contextlib.closing(layout.open_for_writing(draft)) as new,
    ):
        # A draft needs no log, which would double what is written.
        new.execute("PRAGMA journal_mode = OFF")
        insert = (
            f"INSERT INTO records ({layout.COLUMNS}) VALUES (?, ?, ?, CAST(? AS TEXT), ?, ?, CAST(? AS TEXT))"
        )
        select = f"SELECT {layout.COLUMNS} FROM records WHERE seq >= ? AND seq < ? ORDER BY seq"
        starts, stops = [0, *(gap.stop for gap in gaps)], [*(gap.start for gap in gaps), layout.LAST_SEQ]
        for kept in zip(starts, stops, strict=True):
            new.executemany(insert, old.execute(select, kept))
        layout.write_gaps(new, [*layout.read_gaps(old), *gaps])
        write_head(new, read_head(old))
        if (checkpoint := layout.read_checkpoint(old)) is not None:
            if stay.owns(checkpoint.get("stay")):
                checkpoint = beds_part(checkpoint) | {"stay": ERASED, "source": checkpoint.get("source")}
            layout.write_checkpoint(new, json.dumps(checkpoint))
        new.commit()
        new.execute("PRAGMA journal_mode = WAL")
