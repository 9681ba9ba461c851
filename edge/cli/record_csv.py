"""Records as CSV that is safe to open in a spreadsheet."""

import csv
import json
import sys
from collections.abc import Collection, Iterable, Sequence
from importlib import resources

from edge.records.envelope import Body
from edge.records.text import spreadsheet_cell

_FIRST_COLUMNS = ("time", "type", "node", "event", "in_bed", "heart_rate_bpm", "breathing_rate_bpm")


def print_csv(records: Iterable[Body], types: Collection[str]) -> int:
    """Print records and return their number. Fields that this release does not know go under `other`."""
    columns = _columns(types)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*columns, "other"])
    count = 0
    for record in records:
        other = {field: value for field, value in record.items() if field not in columns}
        writer.writerow(
            [*(spreadsheet_cell(record.get(field)) for field in columns), spreadsheet_cell(other or None)]
        )
        count += 1
    return count


def print_rows(rows: Sequence[Body], columns: Sequence[str]) -> None:
    """A table whose rows all have the same fields. The headings may be a user's text."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(spreadsheet_cell, columns))
    writer.writerows(map(spreadsheet_cell, row.values()) for row in rows)


def _columns(types: Collection[str]) -> dict[str, None]:
    schema = json.loads(resources.files("edge.records").joinpath("schema.json").read_text())["$defs"]
    fields = dict.fromkeys(field for kind in types if kind in schema for field in schema[kind]["properties"])
    return dict.fromkeys(field for field in _FIRST_COLUMNS if field in fields) | fields
