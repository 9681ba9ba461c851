"""What a person noted of the sleeper, as the event `marked` holds it."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal, TypedDict, get_args

from edge.records.alerts import ALERTS, AlertName
from edge.records.command import CommandRefused, sender_of
from edge.records.envelope import Body
from edge.records.text import is_one_line

MarkKind = Literal["seizure", "false_alarm", "medication", "note"]
LONGEST_NOTE = 200
_LONGEST_S, _OLDEST_S = 86_400, 31 * 86_400
# The sender's clock may be a little ahead.
_AHEAD_S = 60
_KEYS = ("kind", "time", "length_s", "alert", "note")


class Mark(TypedDict):
    kind: Annotated[MarkKind, "What was marked."]
    length_s: Annotated[float | None, "How long it lasted, if that was given."]
    alert: Annotated[AlertName | None, "The alert that it is about, if one was named."]


def marked_event(command: Mapping[str, Any], now_s: float, stay_began_s: float | None) -> Body:
    """Check a `mark` command. `noticed_after_s` dates the event, which still lacks its `offset_s`."""
    kind, time, length_s, alert, note = map(command.get, _KEYS)
    if not command.keys() <= {"command", "by", *_KEYS}:
        raise CommandRefused(f"mark takes {', '.join(_KEYS)}, and nothing else")
    if kind not in get_args(MarkKind):
        raise CommandRefused(f"the kind must be one of {', '.join(get_args(MarkKind))}")
    if length_s is not None and not (type(length_s) in (int, float) and 0 < length_s <= _LONGEST_S):
        raise CommandRefused(f"the length must be above 0 and at most {_LONGEST_S} seconds")
    if alert not in (None, *ALERTS):
        raise CommandRefused(f"the alert must be one of {', '.join(ALERTS)}")
    if note is not None and not (isinstance(note, str) and len(note) <= LONGEST_NOTE and is_one_line(note)):
        raise CommandRefused(f"the note must be one line of 1 to {LONGEST_NOTE} characters")
    # With no time, something that had a length is taken to have just ended.
    at_s = now_s - (length_s or 0) if time is None else _unix_s(time)
    if not now_s - _OLDEST_S <= at_s <= now_s + _AHEAD_S:
        raise CommandRefused(f"the time must lie in the last {_OLDEST_S // 86_400} days")
    if time is not None and stay_began_s is not None and at_s < stay_began_s:
        raise CommandRefused("the time is before this sleeper's stay began")
    return {"type": "event", "event": "marked", "priority": None, "detail": note, "witness": None} | {
        "noticed_after_s": round(max(0.0, now_s - at_s), 1),
        "id": None,
        "by": sender_of(command),
        "mark": Mark(kind=command["kind"], length_s=length_s, alert=alert),
    }


def _unix_s(time: object) -> float:
    try:
        if isinstance(time, str) and (moment := datetime.fromisoformat(time)).tzinfo:
            return moment.timestamp()
    except (ValueError, OverflowError):
        pass
    raise CommandRefused("the time must be ISO 8601 with a zone, such as 2026-03-01T02:30:00+01:00")
