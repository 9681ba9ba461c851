"""The journal file's tables, their versions, and a record's form in them."""

import json
import sqlite3
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from edge.records.envelope import Body, Envelope, iso_time, to_json
from edge.records.epoch import Epoch
from edge.records.event import Event
from edge.records.health import Health
from edge.records.night import Night

JOURNAL_FILE = "journal.sqlite3"
COLUMNS = "seq, unix_s, trusted, boot, boot_s, crc, record"
INSERT_ROW = f"INSERT INTO records ({COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)"
LAST_SEQ = 2**62
SIDE_FILES = ("-shm", "-wal")
# A record's type and stay in SQL. An index serves only a query that spells its expression in the same way.
TYPE = "CASE WHEN json_valid(record) THEN json_extract(record, '$.type') END"
STAY = "CASE WHEN json_valid(record) THEN json_extract(record, '$.stay') END"

# Step n takes a file from version n to n + 1. A released step never changes.
MIGRATIONS = (
    """
    CREATE TABLE records (
        seq INTEGER PRIMARY KEY,
        unix_s REAL NOT NULL,
        trusted INTEGER NOT NULL,
        boot TEXT NOT NULL,
        boot_s REAL NOT NULL,
        crc INTEGER NOT NULL,
        record TEXT NOT NULL
    );
    CREATE INDEX untrusted ON records (boot) WHERE trusted = 0;
    CREATE TABLE head (
        journal TEXT NOT NULL,
        newest_seq INTEGER NOT NULL,
        delivered_seq INTEGER NOT NULL,
        lost INTEGER NOT NULL
    );
    INSERT INTO head VALUES (lower(hex(randomblob(8))), 0, 0, 0);
    CREATE TABLE memory (id INTEGER PRIMARY KEY, zlib_json BLOB NOT NULL);
    """,
    # No record is rewritten, which on a full journal would take a Pi many minutes and twice the room.
    # Epochs are nearly all the rows, and so gain nothing from an index of types.
    """
    CREATE INDEX by_time ON records (unix_s);
    CREATE INDEX by_type ON records (CASE WHEN json_valid(record) THEN json_extract(record, '$.type') END)
        WHERE CASE WHEN json_valid(record) THEN json_extract(record, '$.type') END != 'epoch';
    CREATE TABLE erased (first_seq INTEGER NOT NULL, last_seq INTEGER NOT NULL);
    """,
)

_FIELDS: dict[str, type] = {"epoch": Epoch, "event": Event, "health": Health, "night": Night}

Row = tuple[Any, ...]


class Damaged(sqlite3.DatabaseError):
    """Damage that SQLite itself does not notice."""


class TooNew(sqlite3.DatabaseError):
    """A later release wrote the file."""


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    # Our statements are fixed, so a plain SQLITE_ERROR means that a table or column is gone,
    # and a broken constraint that the head no longer matches the rows.
    damage_codes = (
        sqlite3.SQLITE_CORRUPT,
        sqlite3.SQLITE_NOTADB,
        sqlite3.SQLITE_ERROR,
        sqlite3.SQLITE_CONSTRAINT,
    )
    return isinstance(error, Damaged | UnicodeDecodeError) or code in damage_codes


def version_of(db: sqlite3.Connection, known: int = len(MIGRATIONS)) -> int:
    version = int(db.execute("PRAGMA user_version").fetchone()[0])
    if version > known:
        raise TooNew(f"it has format {version} and this release knows only up to {known}; upgrade bednode")
    return version


def open_for_writing(path: Path, migrations: Sequence[str] = MIGRATIONS) -> sqlite3.Connection:
    """Create or open the file, and bring it to the latest version one whole step at a time."""
    db = sqlite3.connect(path, timeout=2)
    try:
        db.text_factory = bytes
        version = version_of(db, len(migrations))
        # A commit writes whole pages, so small ones spare the card.
        db.execute("PRAGMA page_size = 1024")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA secure_delete = OFF")
        db.execute("PRAGMA journal_size_limit = 2000000")
        db.execute("PRAGMA cache_size = -256")
        for reached, step in enumerate(migrations[version:], version + 1):
            db.executescript(f"BEGIN IMMEDIATE; {step}; PRAGMA user_version = {reached}; COMMIT")
    except BaseException:
        db.close()
        raise
    return db


def open_for_reading(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", timeout=2, uri=True)
    try:
        db.execute("PRAGMA user_version")
    except sqlite3.DatabaseError as error:
        # SQLite cannot make its index of the log on a full or read-only disk. A lock is another matter.
        if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY and not is_damage(error):
            db.close()
            db = _open_without_index(path)
    db.text_factory = bytes
    return db


def _open_without_index(path: Path) -> sqlite3.Connection:
    uri, log = path.absolute().as_uri(), Path(f"{path}-wal")
    if not (log.exists() and log.stat().st_size):
        return sqlite3.connect(f"{uri}?immutable=1", uri=True)
    # With the file to itself, SQLite keeps the index in memory.
    db = sqlite3.connect(f"{uri}?mode=rw", timeout=2, uri=True)
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    return db


def delete_with_side_files(path: Path) -> None:
    for suffix in (*SIDE_FILES, ""):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def used_bytes(db: sqlite3.Connection) -> int:
    query = (
        "SELECT (page_count - freelist_count) * page_size "
        "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    )
    return int(db.execute(query).fetchone()[0])


def read_gaps(db: sqlite3.Connection) -> list[range]:
    """The numbers of erased records, in order."""
    try:
        rows = db.execute("SELECT first_seq, last_seq FROM erased ORDER BY first_seq")
        return [range(first_seq, last_seq + 1) for first_seq, last_seq in rows]
    except TypeError:
        raise Damaged("its list of erased records is unreadable") from None


def write_gaps(db: sqlite3.Connection, gaps: Sequence[range]) -> None:
    db.executemany("INSERT INTO erased VALUES (?, ?)", [(gap.start, gap.stop - 1) for gap in gaps])


def count_erased(gaps: Sequence[range], after_seq: int, last_seq: int) -> int:
    return sum(max(0, min(gap.stop - 1, last_seq) - max(gap.start - 1, after_seq)) for gap in gaps)


def to_row(record: Body, unix_s: float, boot: str, boot_s: float) -> Row:
    text = to_json(record)
    return record["seq"], unix_s, record["time_trusted"], boot, boot_s, zlib.crc32(text.encode()), text


def from_row(row: Row, beats: bool = True) -> Body:
    """The time comes from its own columns, which are put right once the clock is known.

    Without `beats`, an epoch's `intervals` are empty. They are most of its numbers, and slow to parse.
    """
    seq, unix_s, trusted, _, _, crc, text = row
    try:
        if (
            zlib.crc32(text) == crc
            and (record := json.loads((text if beats else _without_beats(text)).decode()))["seq"] == seq
        ):
            # Every key is always present, so what the release that stored it did not have is null.
            fields = _FIELDS.get(record["type"], Envelope).__annotations__
            if not fields.keys() <= record.keys():
                record |= {field: None for field in fields if field not in record}
            record["time"], record["time_trusted"] = iso_time(unix_s), bool(trusted)
            return cast(Body, record)
    except (TypeError, ValueError, KeyError, OverflowError, OSError):
        pass
    raise Damaged(f"record {seq} fails its checksum")


def _without_beats(text: bytes) -> bytes:
    # Inside a JSON string these quotes would be escaped, so they can only be the key's.
    before, found, after = text.partition(b'"intervals":[[')
    return before + b'"intervals":[]' + after.partition(b"]]")[2] if found else text


def read_checkpoint(db: sqlite3.Connection) -> Body | None:
    # The table keeps the name that it has in stored journals.
    row = db.execute("SELECT zlib_json FROM memory WHERE id = 1").fetchone()
    try:
        return None if row is None else dict(json.loads(zlib.decompress(row[0])))
    except (zlib.error, TypeError, ValueError):
        raise Damaged("its checkpoint is unreadable") from None


def write_checkpoint(db: sqlite3.Connection, checkpoint_json: str, unusable: bool = False) -> None:
    """The last one that the pipeline could not use is kept beside it, for whoever looks into that."""
    db.execute(
        "INSERT INTO memory VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET zlib_json = excluded.zlib_json",
        (1 + unusable, zlib.compress(checkpoint_json.encode())),
    )
