"""Reads what nodes publish. Nothing is believed without a check, and unknown fields are ignored.

A value that makes no sense becomes None, so that it cannot hide an alert in the same message. A message
whose presence or alerts make no sense is refused whole, so that it neither clears an alert nor passes for a
sign of life.
"""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from edge.board.alert_words import alert_words, is_alert
from edge.records.alerts import URGENCY, Priority

MAX_ALERTS = 32
_MAX_PAYLOAD_CHARS = 32_000
_MAX_TEXT_CHARS = 200
_MAX_RATE_BPM = 400
_MAX_DURATION_S = 400 * 86_400
_CODE = re.compile(r"[a-z0-9_]{1,48}")


class Malformed(ValueError):
    """The message is not what its topic promises."""


@dataclass(frozen=True)
class ToldAlert:
    name: str
    priority: Priority
    age_s: float | None = None
    acknowledged: bool = False
    ended: bool = False


@dataclass(frozen=True)
class ToldRate:
    bpm: float | None
    reason: str | None


@dataclass(frozen=True)
class ToldState:
    in_bed: bool | None
    monitoring: bool
    activity: str | None
    visitor: bool
    heart: ToldRate
    breathing: ToldRate
    since_turn_s: float | None
    alerts: dict[str, ToldAlert]
    # False for a node from before there were commands, which lists only `active_alerts`.
    answerable: bool
    paused_s: float | None
    sleeper: str | None
    stay: str | None
    source: str | None
    history_fault: bool


@dataclass(frozen=True)
class ToldEvent:
    alert: ToldAlert
    detail: str | None


def read_state(text: str) -> ToldState:
    state = _object(text)
    if not isinstance(state.get("in_bed", "missing"), bool | None):
        raise Malformed("in_bed is not true, false or null")
    alerts = {name: _alert(name, None) for name in map(_code, _short_list(state.get("active_alerts")))}
    for entry in _short_list(state.get("alerts", [])):
        if not isinstance(entry, dict):
            raise Malformed("an alert is not an object")
        name = _code(entry.get("name"))
        age_s = _seconds_between(entry.get("since"), state.get("time"))
        flags = entry.get("acknowledged") is True, entry.get("ended") is True
        alerts[name] = _alert(name, entry.get("priority"), age_s, *flags)
    return ToldState(
        in_bed=state["in_bed"],
        monitoring=state.get("monitoring") is not False,
        activity=_text(state.get("activity")),
        visitor=state.get("visitor") is True,
        heart=_rate(state, "heart"),
        breathing=_rate(state, "breathing"),
        since_turn_s=_number(state.get("since_turn_s"), _MAX_DURATION_S),
        alerts=alerts,
        answerable="alerts" in state,
        paused_s=_number(state.get("paused_s"), _MAX_DURATION_S),
        sleeper=_text(state.get("sleeper")),
        stay=_text(state.get("stay")),
        source=_text(state.get("source")),
        history_fault=bool(state.get("history_fault")),
    )


def read_event(text: str) -> ToldEvent | None:
    """None for an event that neither raises an alert nor ends one."""
    event = _object(text)
    code = _code(event.get("event"))
    name = code.removesuffix("_cleared")
    if not is_alert(name) and _text(event.get("priority")) not in URGENCY:
        return None
    age_s = _number(event.get("noticed_after_s"), _MAX_DURATION_S)
    return ToldEvent(
        _alert(name, event.get("priority"), age_s, ended=name != code), _text(event.get("detail"))
    )


def read_limits(text: str) -> dict[str, tuple[float, float]]:
    """The low and high limit of `heart` and `breathing`, where both are in force."""
    limits = _object(text)
    disabled = _short_list(limits.get("disabled", []))
    found = {}
    for vital in ("heart", "breathing"):
        names = f"low_{vital}_rate", f"high_{vital}_rate"
        low, high = (_number(limits.get(f"{name}_bpm"), _MAX_RATE_BPM) for name in names)
        if low and high and not any(name in disabled for name in names):
            found[vital] = low, high
    return found


def _object(text: str) -> dict[str, Any]:
    if len(text) > _MAX_PAYLOAD_CHARS:
        raise Malformed("it is too long")
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        raise Malformed("it is not JSON") from None
    if not isinstance(value, dict):
        raise Malformed("it is not a JSON object")
    return value


def _alert(
    name: str, priority: Any, age_s: float | None = None, acknowledged: bool = False, ended: bool = False
) -> ToldAlert:
    known = priority if _text(priority) in URGENCY else alert_words(name).priority
    return ToldAlert(name, known, age_s, acknowledged, ended)


def _rate(state: dict[str, Any], vital: str) -> ToldRate:
    bpm = _number(state.get(f"{vital}_rate_bpm"), _MAX_RATE_BPM)
    return ToldRate(bpm, _text(state.get(f"{vital}_rate_reason")))


def _short_list(value: object) -> list[Any]:
    if not isinstance(value, list) or len(value) > MAX_ALERTS:
        raise Malformed("its alerts are not a short list")
    return value


def _code(value: object) -> str:
    if not isinstance(value, str) or not _CODE.fullmatch(value):
        raise Malformed("a name is not a lower-case word")
    return value


def _number(value: Any, most: float) -> float | None:
    return float(value) if type(value) in (int, float) and 0 <= value <= most else None


def _text(value: object) -> str | None:
    return value[:_MAX_TEXT_CHARS] if isinstance(value, str) and value else None


def _seconds_between(earlier: Any, later: Any) -> float | None:
    """Both times are the node's own, so neither its clock nor this PC's has to be right."""
    try:
        seconds = (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds()
    except (TypeError, ValueError):
        return None
    return _number(seconds, _MAX_DURATION_S)
