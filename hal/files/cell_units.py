"""Short tables that write the unit into each cell, as in `12.5 s,72 bpm`."""

import re
from dataclasses import replace
from pathlib import Path

from hal.files.cells import is_remark, split_cells
from hal.files.layout import HEAD_LINES, Layout, find_layout
from hal.files.options import ReadOptions
from hal.files.part import FileError, quoted
from hal.files.time_column import is_time_name, stated_unit_s

_UNIT = re.compile(r"(?<=\d)[ \xa0\u202f]?(s|secs?|seconds?|ms|msec|bpm)(?![^\s,;|\"])", re.IGNORECASE)
_STARTS_AS_A_ROW = re.compile(r'[\s"]*[-+]?\d')


def find_layout_with_units(texts: list[str], path: Path) -> tuple[list[str], Layout]:
    """The lines without the units, and their layout, whose columns have the units instead."""
    bare = [_UNIT.sub("", text) if _is_row(text) else text for text in texts]
    layout = find_layout(bare[:HEAD_LINES], ReadOptions(), path)
    columns, (first_line, first_cells) = list(layout.columns), layout.rows[0]
    for line in range(first_line, len(texts) + 1):
        if bare[line - 1] == texts[line - 1]:
            continue
        cells = split_cells(_UNIT.sub(r"\1", texts[line - 1]), layout.separator)
        for at, (column, cell) in enumerate(zip(columns, cells, strict=False)):
            if found := _UNIT.search(cell):
                columns[at] = replace(column, unit=found[1].lower())
                before_s, now_s = (stated_unit_s(each, ReadOptions()) for each in (column, columns[at]))
                if before_s not in (None, now_s):
                    problem = f"{quoted(cell)} has another unit than its heading or the cells above it."
                    raise FileError(path, f"{problem} Use one unit.", line)
    times = [column for column in columns[: len(first_cells)] if is_time_name(column)]
    if times and all(layout.kinds[column.index] == "text" for column in times):
        problem = f"{quoted(first_cells[times[0].index])} under {quoted(times[0].title)} is no known time."
        raise FileError(path, f"{problem} Write it like 12.5, 12500 ms or 0:00:12.5.", first_line)
    return bare, replace(layout, columns=columns)


def _is_row(text: str) -> bool:
    return not is_remark(text) and any(_STARTS_AS_A_ROW.match(cell) for cell in re.split(r"[,;\t|]", text))
