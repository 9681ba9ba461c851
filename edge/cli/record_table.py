"""Records as a table for people, printed row by row so that a month takes no more memory than a minute."""

from collections.abc import Iterable

from edge.diagnose.words import printable
from edge.records.envelope import Body, Envelope

_ROW = "{:<21}  {:<6}  {:>9}  {:>11}  {:>8}  {:<10}  {}"
_NOT_A_BED = ("simulated", "replay")
_ENVELOPE = {*Envelope.__annotations__, "type"}


def print_table(records: Iterable[Body], *, by_offset: bool = False) -> int:
    """Print records and return their number. `by_offset` is for a recording with no known start."""
    count = 0
    for count, record in enumerate(records, start=1):
        if count == 1:
            first = "Offset" if by_offset else "Time (UTC)"
            print(_ROW.format(first, "In bed", "Heart bpm", "Breaths/min", "Moving %", "Sensor", "Note"))
        when = _offset(record) if by_offset else _time(record)
        row = _ROW.format(when, *_epoch(record)) if record["type"] == "epoch" else _other(when, record)
        # `bednode replay` is asked for by name, and needs no warning.
        made_up = not record.get("journal", "").startswith("replay-") and record.get("source") in _NOT_A_BED
        print(printable(row.rstrip() + (f"  [{record['source']}]" if made_up else "")))
    return count


def _offset(record: Body) -> str:
    minutes, seconds = divmod(max(0, int(record["offset_s"])), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _time(record: Body) -> str:
    return f"{record['time'][:19].replace('T', ' ')}{'' if record['time_trusted'] else ' ?'}"


def _epoch(record: Body) -> list[str]:
    def number(field: str, digits: int) -> str:
        return "-" if record.get(field) is None else f"{record[field]:.{digits}f}"

    return [
        {True: "yes", False: "no", None: "?"}[record.get("in_bed")],
        number("heart_rate_bpm", 1),
        number("breathing_rate_bpm", 1),
        number("movement_pct", 0),
        record.get("channel") or "-",
        (record.get("heart_rate_reason") or "").replace("_", " "),
    ]


def _other(when: str, record: Body) -> str:
    if record["type"] == "event":
        detail = f": {record['detail']}" if record.get("detail") else ""
        return f"{when:<21}  {record['event'].replace('_', ' ')}{detail}"
    if record["type"] == "health" and record.get("faults"):
        return f"{when:<21}  health: {' '.join(record['faults'])}"
    facts = [
        f"{field} {value}"
        for field, value in record.items()
        if field not in _ENVELOPE and isinstance(value, int | float | str)
    ]
    return f"{when:<21}  {record['type']}: {', '.join(facts[:5])}"
