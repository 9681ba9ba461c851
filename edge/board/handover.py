"""Reads the logbook as a shift's alarms, outages and pauses, and as one bed's night."""

import csv
import io
import json
import math
from collections.abc import Iterable
from datetime import datetime

from edge.board.alert_words import alert_words, is_alert
from edge.board.logbook import Logbook
from edge.board.tiles import View
from edge.records.text import spreadsheet_cell

BED_SHOWN_S = 12 * 3600
# What began this long before a shift may still stand in it.
_LEAD_S = 86_400
# A board that starts takes a moment to reach the broker.
_CONNECTING_S = 5
_DRAWN = "unix_s, in_bed, heart_bpm, breathing_bpm"
_COLUMNS = (
    *("bed", "sleeper", "kind", "title", "priority", "began", "ended", "length_s"),
    *("answered", "answered_by", "answered_after_s", "escalated", "detail"),
)


def shift_rows(logbook: Logbook, from_s: float, until_s: float, bed: str | None = None) -> list[View]:
    """Oldest first. A time that ends in `_s` and is None has not come yet."""
    of_bed, values = ("AND bed = ?", [bed]) if bed else ("", [])
    query = f"SELECT * FROM events WHERE unix_s >= ? {of_bed} ORDER BY bed, unix_s + noticed_s, seq"
    rows = _folded(logbook.rows(query, from_s - _LEAD_S, *values))
    outages = logbook.rows(
        "SELECT * FROM outages WHERE coalesce(ended_s, ?1) >= ?1 ORDER BY bed, began_s", from_s
    )
    rows += _outages(each for each in outages if bed is None or each["bed"] in (bed, ""))
    names = {(each["bed"], each["stay"]): each["name"] for each in logbook.rows("SELECT * FROM sleepers")}
    within = [row for row in rows if row["began_s"] < until_s and (row["ended_s"] or math.inf) >= from_s]
    for row in within:
        row["sleeper"] = names.get((row["bed"], row["stay"]))
    return sorted(within, key=lambda row: row["began_s"])


def bed_night(logbook: Logbook, bed: str, stay: str, now_s: float) -> View:
    """Only the present sleeper's."""
    [newest] = logbook.rows("SELECT max(unix_s) + 30 AS at_s FROM epochs WHERE bed = ?", bed)
    until_s = max(now_s, newest["at_s"] or 0)
    from_s = until_s - BED_SHOWN_S
    query = f"SELECT {_DRAWN} FROM epochs WHERE bed = ? AND stay = ? AND unix_s >= ?"
    nights = logbook.rows("SELECT figures FROM nights WHERE bed = ? AND stay = ?", bed, stay)
    return {
        "from_s": from_s,
        "until_s": until_s,
        "epochs": [
            list(epoch.values()) for epoch in logbook.rows(f"{query} ORDER BY unix_s", bed, stay, from_s)
        ],
        "rows": [row for row in shift_rows(logbook, from_s, math.inf, bed) if row["stay"] in (stay, None)],
        "night": next((json.loads(night["figures"]) for night in nights), None),
    }


def as_csv(rows: Iterable[View]) -> str:
    """Times are this PC's, with their zone."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    for row in rows:
        cells = row | {name: _local(row[f"{name}_s"]) for name in ("began", "ended", "answered")}
        cells["length_s"] = row["ended_s"] and round(row["ended_s"] - row["began_s"])
        writer.writerow(spreadsheet_cell(cells[name]) for name in _COLUMNS)
    return text.getvalue()


def _local(unix_s: float | None) -> str | None:
    return (
        None if unix_s is None else datetime.fromtimestamp(unix_s).astimezone().isoformat(timespec="seconds")
    )


def _row(source: View, kind: str, title: str, began_s: float, **more: object) -> View:
    unknown = dict.fromkeys(
        ("priority", "ended_s", "answered_s", "answered_by", "answered_after_s", "detail")
    )
    place = {
        "bed": source["bed"],
        "stay": source.get("stay"),
        "kind": kind,
        "title": title,
        "began_s": began_s,
    }
    return place | unknown | {"escalated": False} | more


def _folded(events: Iterable[View]) -> list[View]:
    """An event finds its alarm by its id, or on an older node by its name."""
    rows: list[View] = []
    latest: dict[tuple[str, str], View] = {}
    seen = set()
    for event in events:
        bed, name, at_s = event["bed"], event["event"], event["unix_s"]
        # What a node sent while its disk had failed comes again under another number.
        about = (event["detail"] or "").partition(",")[0] if name in ("acknowledged", "escalated") else name
        if (copy := (bed, name, event["id"] or about, event["kind"], at_s)) in seen:
            continue
        seen.add(copy)
        about = about.removesuffix("_cleared")
        row = latest.get((bed, event["id"] or about))
        if name == about and (is_alert(name) or event["priority"]):
            rows.append(row := _alarm(event))
            if (unended := latest.get((bed, name))) and unended["ended_s"] is None:
                unended["ended_s"] = max(at_s, unended["began_s"])
            latest[bed, name] = latest[bed, event["id"] or name] = row
        elif name in ("paused", "resumed"):
            if pause := latest.pop((bed, "pause"), None):
                pause["ended_s"] = at_s
            if name == "paused":
                latest[bed, "pause"] = _row(
                    event, "pause", "Alerts paused", at_s, answered_by=event["by"], detail=event["detail"]
                )
                rows.append(latest[bed, "pause"])
        elif name == "marked":
            title = f"Marked: {(event['kind'] or 'note').replace('_', ' ')}"
            rows.append(
                _row(
                    event, "mark", title, at_s, ended_s=at_s, answered_by=event["by"], detail=event["detail"]
                )
            )
        elif row and name == "acknowledged" and row["answered_s"] is None:
            after_s = round(max(0, at_s - row["called_s"]))
            row |= {"answered_s": at_s, "answered_by": event["by"], "answered_after_s": after_s}
        elif row and name == "escalated":
            row["escalated"] = True
        elif row and name.endswith("_cleared"):
            row["ended_s"] = max(at_s, row["began_s"])
    return rows


def _alarm(event: View) -> View:
    words, at_s = alert_words(event["event"]), event["unix_s"]
    row = _row(
        event, "drill" if event["event"] == "test" else "alarm", words.title, at_s, detail=event["detail"]
    )
    return row | {"priority": event["priority"] or words.priority, "called_s": at_s + event["noticed_s"]}


def _outages(stored: Iterable[View]) -> list[View]:
    """One that both the board and the unit's own records show is given once."""
    rows: list[View] = []
    for each in stored:
        last = rows[-1] if rows and each["bed"] and rows[-1]["bed"] == each["bed"] else None
        if last and each["began_s"] <= (last["ended_s"] or math.inf):
            last["ended_s"] = last["ended_s"] and each["ended_s"] and max(last["ended_s"], each["ended_s"])
        elif each["bed"] or each["ended_s"] is None or each["ended_s"] - each["began_s"] >= _CONNECTING_S:
            rows.append(_row(each, "outage", each["why"], each["began_s"], ended_s=each["ended_s"]))
    return rows
