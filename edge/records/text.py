"""What a person may type as a name or a note."""

import json
import re
import unicodedata
from typing import Any

from edge.records.envelope import to_json

# Where a spreadsheet would begin a formula. In some countries it splits cells at semicolons.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")

# These turn the text after them around, on any screen that shows it.
_DIRECTION_CONTROLS = frozenset(map(chr, (*range(0x202A, 0x202F), *range(0x2066, 0x206A))))


def is_one_line(text: str) -> bool:
    """Unlike `isprintable`, this allows no-break spaces, joiners and new emoji."""
    kinds = {unicodedata.category(letter) for letter in text}
    visible = kinds - {"Zs", "Cf"}
    return bool(visible) and not kinds & {"Cc", "Cs", "Zl", "Zp"} and _DIRECTION_CONTROLS.isdisjoint(text)


def spreadsheet_cell(value: Any) -> str:
    """A value for a CSV file, which no spreadsheet takes for a formula."""
    if value is None:
        return ""
    if isinstance(value, bool | int | float):
        return json.dumps(value)
    text = value if isinstance(value, str) else to_json(value)
    return _FORMULA.sub(r"\1'", "".join(letter if letter.isprintable() else " " for letter in text))
