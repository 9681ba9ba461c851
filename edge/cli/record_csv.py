"""Records as CSV that is safe to open in a spreadsheet."""

import csv
import json
import re
import sys
from collections.abc import Collection, Iterable, Sequence
from importlib import resources
from typing import Any

from edge.diagnose.words import printable
from edge.records.envelope import Body, to_json

_FIRST_COLUMNS = ("time", "type", "node", "event", "in_bed", "heart_rate_bpm", "breathing_rate_bpm")
# Where a spreadsheet would begin a formula. In some countries it splits cells at semicolons.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")


def print_csv(records: Iterable[Body], types: Collection[str]) -> int:
    """Print records and return their number. Fields that this release does not know go under `other`."""
    columns = _columns(types)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*columns, "other"])
    count = 0
    for record in records:
        other = {field: value for field, value in record.items() if field not in columns}
        writer.writerow([*(_cell(record.get(field)) for field in columns), _cell(other or None)])
        count += 1
    return count


def print_rows(rows: Sequence[Body], columns: Sequence[str]) -> None:
    """A table whose rows all have the same fields. The headings may be a user's text."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row.values()) for row in rows)


def _columns(types: Collection[str]) -> dict[str, None]:
    schema = json.loads(resources.files("edge.records").joinpath("schema.json").read_text())["$defs"]
    fields = dict.fromkeys(field for kind in types if kind in schema for field in schema[kind]["properties"])
    return dict.fromkeys(field for field in _FIRST_COLUMNS if field in fields) | fields


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | int | float):
        return json.dumps(value)
    text = value if isinstance(value, str) else to_json(value)
    return _FORMULA.sub(r"\1'", printable(text, " "))
