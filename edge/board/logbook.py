"""What the board keeps in SQLite: the beds' events, recent readings, outages, and alarms that stand.

Times are unix seconds. A node's first stay, and an outage of the whole ward, are under "".
"""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from edge.board.payloads import Malformed, ToldLimits, as_code, as_number, as_text, as_unix_s
from edge.board.tiles import View
from edge.board.ward import Glance

_VERSION = 1
_TABLES = """
CREATE TABLE events (bed, journal, seq, stay, unix_s, event, priority, id, by, detail, noticed_s, kind,
    PRIMARY KEY (bed, journal, seq)) WITHOUT ROWID;
CREATE INDEX events_by_time ON events (unix_s);
CREATE TABLE epochs (bed, unix_s, stay, seq, in_bed, heart_bpm, breathing_bpm,
    PRIMARY KEY (bed, unix_s)) WITHOUT ROWID;
CREATE TABLE nights (bed PRIMARY KEY, stay, unix_s, figures);
CREATE TABLE sleepers (bed, stay, name, erased, unix_s, PRIMARY KEY (bed, stay));
CREATE TABLE outages (bed, why, began_s, ended_s, PRIMARY KEY (bed, began_s));
CREATE TABLE drills (bed PRIMARY KEY, unix_s, answered);
CREATE TABLE notes (subject, bed, value, PRIMARY KEY (subject, bed));
"""
EPOCHS_KEPT_S = 86_400
# They bound what a stray publisher can add.
_MOST_ROWS = {"events": 1_000_000, "epochs": 1_500_000}
_LONGEST_QUIET_S, _ALIVE_EVERY_S, _TRIM_EVERY_S = 120, 20, 3600
_NIGHT_NUMBERS = (
    "in_bed_s",
    "restless_s",
    "exits",
    "turns",
    "heart_rate_bpm",
    "breathing_rate_bpm",
    "weight_kg",
)


class Logbook:
    """For one thread at a time. Methods raise what SQLite raises."""

    def __init__(self, path: Path | None, keep_s: float, now_s: float) -> None:
        """Without a path it lasts only as long as the board runs."""
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            os.close(os.open(path, os.O_CREAT | os.O_RDONLY, 0o600))
        self.db = db = sqlite3.connect(path or ":memory:", timeout=1, check_same_thread=False)
        db.row_factory = sqlite3.Row
        try:
            db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON"
            )
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) == 0:
                db.executescript(f"BEGIN; {_TABLES} PRAGMA user_version = {_VERSION}; COMMIT")
            elif version != _VERSION:
                raise sqlite3.OperationalError("a later release wrote it")
            self._erased = set(map(tuple, db.execute("SELECT bed, stay FROM sleepers WHERE erased")))
            self.alarms = self.notes("alarms")
            if alive_s := self.notes("alive").get(""):
                db.execute("UPDATE outages SET ended_s = ? WHERE ended_s IS NULL", (alive_s,))
                self._outage("", "The board was not running", alive_s, now_s)
            db.commit()
        except BaseException:
            db.close()
            raise
        self._keep_s, self._alive_s, self._trimmed_s = keep_s, 0.0, 0.0
        self._lost: set[str] = set()
        self._sleepers: dict[tuple[str, str], str] = {}

    def notes(self, subject: str) -> dict[str, Any]:
        rows = self.db.execute("SELECT bed, value FROM notes WHERE subject = ?", (subject,))
        return {bed: json.loads(value) for bed, value in rows}

    def note(self, subject: str, bed: str, value: Any) -> None:
        self.db.execute("DELETE FROM notes WHERE subject = ? AND bed = ?", (subject, bed))
        if value is not None:
            self.db.execute("INSERT INTO notes VALUES (?, ?, ?)", (subject, bed, json.dumps(value)))

    def add(self, bed: str, record: Mapping[str, Any], heard_s: float | None, unbroken_from_seq: int) -> None:
        """`heard_s` is when a live one came. Records from `unbroken_from_seq` up to this one are all here."""
        stay, unix_s, seq = (
            as_text(record.get("stay")) or "",
            as_unix_s(record.get("time")),
            as_number(record.get("seq"), 2**53),
        )
        if unix_s is None or seq is None:
            raise Malformed("it has no time or number")
        trusted, kind = record.get("time_trusted") is True, record.get("type")
        if (bed, stay) in self._erased or not (trusted or heard_s):
            return
        if kind == "event":
            noticed_s = as_number(record.get("noticed_after_s"), 1e8) or 0
            unix_s = unix_s if trusted or heard_s is None else heard_s - noticed_s
            self._add_event(bed, record, (seq, stay, unix_s), noticed_s)
        elif kind == "epoch":
            self._add_epoch(bed, record, (unix_s, stay, seq), unbroken_from_seq)
        elif kind == "night" and trusted:
            figures = {name: as_number(record.get(name), 1e6) for name in _NIGHT_NUMBERS}
            unusual = record.get("unusual")
            named = [name for name in _NIGHT_NUMBERS if name in unusual] if isinstance(unusual, list) else []
            self.db.execute(
                "INSERT OR REPLACE INTO nights SELECT ?1, ?2, ?3, ?4 "
                "WHERE NOT EXISTS (SELECT 1 FROM nights WHERE bed = ?1 AND unix_s > ?3)",
                (
                    bed,
                    stay,
                    unix_s,
                    json.dumps(figures | {"date": as_text(record.get("date")), "unusual": named}),
                ),
            )

    def follow_stays(self, bed: str, limits: ToldLimits) -> None:
        """A stay that the same unit listed before, and lists no longer, has been erased."""
        if limits.kept_stays is None:
            return
        journal, listed = self.notes_of("stays", bed) or (None, [])
        if journal == limits.journal or limits.kept_stays & set(listed):
            for stay in set(listed) - limits.kept_stays:
                self._erase(bed, stay)
        # A new card begins with a first stay again.
        for stay in limits.kept_stays:
            if (bed, stay) in self._erased:
                self._erased.remove((bed, stay))
                self.db.execute("DELETE FROM sleepers WHERE bed = ? AND stay = ?", (bed, stay))
        self.note("stays", bed, (limits.journal or journal, sorted(limits.kept_stays)))

    def notes_of(self, subject: str, bed: str) -> Any:
        row = self.db.execute(
            "SELECT value FROM notes WHERE subject = ? AND bed = ?", (subject, bed)
        ).fetchone()
        return row and json.loads(row[0])

    def keep(self, glance: Glance, now_s: float) -> None:
        """Call it every moment. It commits."""
        for bed in glance.lost_s.keys() - self._lost:
            self._outage(
                bed, "Unit offline or silent" if bed else "Broker lost", now_s - glance.lost_s[bed], None
            )
        over = {bed for bed in self._lost if (bed in glance.live if bed else bed not in glance.lost_s)}
        for bed in over:
            self.db.execute("UPDATE outages SET ended_s = ? WHERE bed = ? AND ended_s IS NULL", (now_s, bed))
        for key, name in glance.sleepers.items() - self._sleepers.items():
            if key not in self._erased:
                self.db.execute("INSERT OR REPLACE INTO sleepers VALUES (?, ?, ?, 0, ?)", (*key, name, now_s))
        for bed in glance.alarms.keys() | self.alarms.keys():
            if (standing := glance.alarms.get(bed)) != self.alarms.get(bed):
                self.note(
                    "alarms",
                    bed,
                    None if standing and (bed, standing["stay"] or "") in self._erased else standing,
                )
        if abs(now_s - self._alive_s) > _ALIVE_EVERY_S:
            self._alive_s = now_s
            self.note("alive", "", now_s)
        trimming = abs(now_s - self._trimmed_s) > _TRIM_EVERY_S
        if trimming:
            self._trim(now_s)
        self.db.commit()
        self._lost, self.alarms = (self._lost | glance.lost_s.keys()) - over, glance.alarms
        self._sleepers = {} if trimming else glance.sleepers

    def close(self, now_s: float) -> None:
        with contextlib.closing(self.db), self.db:
            self.note("alive", "", now_s)

    def rows(self, query: str, *values: object) -> Iterator[View]:
        return map(dict, self.db.execute(query, values))

    def _add_event(
        self, bed: str, record: Mapping[str, Any], place: tuple[float, str, float], noticed_s: float
    ) -> None:
        name, mark = as_code(record.get("event")), record.get("mark")
        words = [as_text(record.get(key)) for key in ("priority", "id", "by", "detail")]
        kind = as_text(mark.get("kind")) if isinstance(mark, dict) else None
        row = (bed, as_text(record.get("journal")) or "", *place, name, *words, noticed_s, kind)
        self.db.execute(f"INSERT OR REPLACE INTO events VALUES ({', '.join('?' * len(row))})", row)
        if name == "test":
            self.db.execute("INSERT OR IGNORE INTO drills VALUES (?, 0, 0)", (bed,))
            self.db.execute(
                "UPDATE drills SET unix_s = ?1, answered = 0 WHERE bed = ?2 AND unix_s < ?1", (place[2], bed)
            )
        elif name == "acknowledged" and (words[3] or "").startswith("test,"):
            self.db.execute("UPDATE drills SET answered = 1 WHERE bed = ? AND unix_s <= ?", (bed, place[2]))

    def _add_epoch(
        self, bed: str, record: Mapping[str, Any], place: tuple[float, str, float], unbroken_from_seq: int
    ) -> None:
        unix_s, _, seq = place
        query = "SELECT unix_s, seq FROM epochs WHERE bed = ? AND unix_s < ? ORDER BY unix_s DESC LIMIT 1"
        before = self.db.execute(query, (bed, unix_s)).fetchone()
        if before and unix_s - before[0] > _LONGEST_QUIET_S and unbroken_from_seq <= before[1] < seq:
            self._outage(bed, "The unit was not running", before[0] + 30, unix_s)
        in_bed = record.get("in_bed") if isinstance(record.get("in_bed"), bool) else None
        rates = [as_number(record.get(f"{vital}_rate_bpm"), 400) for vital in ("heart", "breathing")]
        self.db.execute(
            "INSERT OR REPLACE INTO epochs VALUES (?, ?, ?, ?, ?, ?, ?)", (bed, *place, in_bed, *rates)
        )

    def _outage(self, bed: str, why: str, began_s: float, ended_s: float | None) -> None:
        self.db.execute("INSERT OR REPLACE INTO outages VALUES (?, ?, ?, ?)", (bed, why, began_s, ended_s))

    def _erase(self, bed: str, stay: str) -> None:
        for table in ("events", "epochs", "nights"):
            self.db.execute(f"DELETE FROM {table} WHERE bed = ? AND stay = ?", (bed, stay))
        if (standing := self.notes_of("alarms", bed)) and (standing["stay"] or "") == stay:
            self.note("alarms", bed, None)
        self.db.execute(
            "INSERT OR REPLACE INTO sleepers VALUES (?, ?, NULL, 1, ?)", (bed, stay, self._alive_s)
        )
        self._erased.add((bed, stay))
        # The log still holds the old pages.
        self.db.commit()
        self.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _trim(self, now_s: float) -> None:
        self._trimmed_s, oldest_s = now_s, now_s - self._keep_s
        for table in ("events", "nights", "sleepers"):
            self.db.execute(f"DELETE FROM {table} WHERE unix_s < ?", (oldest_s,))
        self.db.execute("DELETE FROM outages WHERE ended_s < ?", (oldest_s,))
        self.db.execute("DELETE FROM epochs WHERE unix_s < ?", (max(oldest_s, now_s - EPOCHS_KEPT_S),))
        for table, most in _MOST_ROWS.items():
            newest_surplus = f"SELECT unix_s FROM {table} ORDER BY unix_s DESC LIMIT 1 OFFSET {most}"
            self.db.execute(f"DELETE FROM {table} WHERE unix_s <= ({newest_surplus})")
