"""Times as people type them after a flag."""

import re
import time
from datetime import datetime

from edge.diagnose.words import printable
from hal.errors import InputError

_SECONDS = {"s": 1, "min": 60, "m": 60, "h": 3600, "d": 86_400}
_AMOUNT = r"([0-9]{1,9}(?:\.[0-9]+)?) ?(s|min|m|h|d)"


def parse_time(text: str | None, flag: str) -> float | None:
    """Unix time from ISO 8601, which is local time unless it names a zone, or from an age such as `8h`."""
    if text is None:
        return None
    if age := re.fullmatch(f"-?{_AMOUNT}(?: ago)?", text.strip().lower()):
        return time.time() - float(age[1]) * _SECONDS[age[2]]
    try:
        return datetime.fromisoformat(text.strip().upper()).timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{flag} is {text!r}; it must be a time such as 2026-03-01T22:00 (local time, or with Z or "
            "+01:00), a date such as 2026-03-01, or an age such as 90min, 8h or 2d."
        ) from None


def parse_span(since: str | None, until: str | None) -> tuple[float | None, float | None]:
    since_s, until_s = parse_time(since, "--since"), parse_time(until, "--until")
    if since_s is not None and until_s is not None and since_s >= until_s:
        raise InputError(f"--since {printable(since or '')} is not before --until {printable(until or '')}.")
    return since_s, until_s


def parse_length(text: str | None, flag: str) -> float | None:
    """Seconds, from a number with a unit. A bare number is seconds."""
    if text is None:
        return None
    if not (length := re.fullmatch(f"{_AMOUNT}?", text.strip().lower())):
        raise InputError(f"{flag} is {text!r}; it must be a length such as 90s or 2min.")
    return float(length[1]) * _SECONDS[length[2] or "s"]
