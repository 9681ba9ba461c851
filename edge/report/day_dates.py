"""Reads a column of dates, however a person or a spreadsheet spelled them."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from hal.files.cells import clock_parts, date_order, parse_clock
from hal.files.options import DateOrder
from hal.files.part import KNOWN_YEARS, FileError, Notes, quoted

# What says nothing about which day it is: the weekday, the "nd of" in "2nd of March", and a time of day.
_WEEKDAY = r"\(?\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?\)?,?"
_NEEDLESS = re.compile(rf"{_WEEKDAY}|(?<=\d)(?:st|nd|rd|th)\b(?: of)?|(?:t|,? +|_)\d{{1,2}}:\d\d.*|^'")
_NAMED_MONTH = re.compile(r"(\d{1,2})[-./ ]*([a-z]{3})[a-z]*[-.,/ ]*(\d{2}|\d{4})")
# No date is longer, and the patterns are slow on a long note.
_LONGEST = 100
_SPREADSHEET_DAY_ZERO = date(1899, 12, 30)
_UNIX_DAY_ZERO = date(1970, 1, 1)


def is_date(cell: str, or_number: bool) -> bool:
    """`or_number` admits 20260302, and the 46083 that a spreadsheet keeps behind a date."""
    return (or_number or not _plain(cell).isdigit()) and any(_date(cell, order) for order in ("dmy", "mdy"))


def read_dates(
    cells: Mapping[int, str], order: DateOrder | None, path: Path, notes: Notes
) -> dict[int, date]:
    """The date in each line's cell. The whole column decides whether the day or the month comes first."""
    orders: list[DateOrder] = [order] if order else ["dmy", "mdy"]
    readings = {each: {line: _date(cell, each) for line, cell in cells.items()} for each in orders}
    known = {each: {line: day for line, day in readings[each].items() if day} for each in orders}
    best = max(orders, key=lambda each: len(known[each]))
    if unread := [line for line in cells if line not in known[best]]:
        problem = f"{quoted(cells[unread[0]])} is not a date like the others. Write it like 2026-03-29."
        raise FileError(path, problem, unread[0])
    if order or len(known["dmy"]) != len(known["mdy"]):
        return known[best]
    doubtful = [n for n in cells if known["dmy"][n] != known["mdy"][n] and not date_order(_plain(cells[n]))]
    if not doubtful:
        return known["dmy"]
    daily = [each for each in orders if _is_daily(list(known[each].values()))]
    if len(daily) != 1:
        problem = "may have the day or the month first. Give --date-order dmy or mdy."
        raise FileError(path, f"{quoted(cells[doubtful[0]])} {problem}", doubtful[0])
    first = "day" if daily[0] == "dmy" else "month"
    notes.tell(path, f"read with the {first} first, since only then do its days follow each other.")
    return known[daily[0]]


def _plain(cell: str) -> str:
    text = unicodedata.normalize("NFKC", " ".join(cell.split())[:_LONGEST]).lower()
    text = " ".join(_NEEDLESS.sub("", text).split()).strip(" ,.")
    if named := _NAMED_MONTH.fullmatch(text):
        return "-".join(named.groups())
    return re.sub(r"(?<=\d)(?:\. |[年月])", ".", re.sub(r"(?<=[a-z])\.|日$|(?<=^\d{5})[.,]\d+$", "", text))


def _date(cell: str, order: DateOrder) -> date | None:
    text = _plain(cell)
    try:
        if re.fullmatch(r"[0-9]{5}", text):
            day = _SPREADSHEET_DAY_ZERO + timedelta(int(text))
        elif re.fullmatch(r"[0-9]{8}", text):
            day = date.fromisoformat(text)
        elif "date" in clock_parts(text):
            day = _UNIX_DAY_ZERO + timedelta(seconds=parse_clock(text, order))
        else:
            return None
    except ValueError:
        return None
    return day if day.year in KNOWN_YEARS else None


def _is_daily(days: list[date]) -> bool:
    return len(days) > 2 and bool(np.median(np.diff(sorted(day.toordinal() for day in days))) == 1)
