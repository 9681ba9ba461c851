"""What a person may type as a name or a note."""

import unicodedata

# These turn the text after them around, on any screen that shows it.
_DIRECTION_CONTROLS = frozenset(map(chr, (*range(0x202A, 0x202F), *range(0x2066, 0x206A))))


def is_one_line(text: str) -> bool:
    """Unlike `isprintable`, this allows no-break spaces, joiners and new emoji."""
    kinds = {unicodedata.category(letter) for letter in text}
    visible = kinds - {"Zs", "Cf"}
    return bool(visible) and not kinds & {"Cc", "Cs", "Zl", "Zp"} and _DIRECTION_CONTROLS.isdisjoint(text)
