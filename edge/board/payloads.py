"""Reads what nodes publish. Nothing is believed without a check, and unknown fields are ignored.

A value that makes no sense becomes None, so that it cannot hide an alert in the same message. A message
whose presence or alerts make no sense is refused whole, so that it neither clears an alert nor passes for a
sign of life.
"""

import json
import re
from dataclasses import dataclass, field, replace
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
    # The releases gave no id, and the first one no time either.
    id: str | None = None
    since: str | None = None
    acknowledged_by: str | None = None
    escalated: bool = False
    covered_by: str | None = None

    def may_be(self, other: "ToldAlert") -> bool:
        """False if the two are known to be different occurrences."""
        ours, theirs = (self.id, other.id) if self.id and other.id else (self.since, other.since)
        return ours is None or theirs is None or ours == theirs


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


@dataclass(frozen=True)
class ToldLimits:
    """`rates` has the low and high limit of `heart` and `breathing`, where both are in force."""

    rates: dict[str, tuple[float, float]] = field(default_factory=dict)
    # Whether the node knows drills, marks and the names that come with commands.
    takes_names: bool = False
    remote_control: bool = True
    # A node's first stay is "".
    kept_stays: frozenset[str] | None = None
    journal: str | None = None


@dataclass(frozen=True)
class ToldHealth:
    faults: tuple[str, ...]
    version: str | None
    free_bytes: float | None
    clock_trusted: bool
    clock_ahead_s: float | None


def read_state(text: str) -> ToldState:
    state = as_object(text)
    if not isinstance(state.get("in_bed", "missing"), bool | None):
        raise Malformed("in_bed is not true, false or null")
    alerts = {name: _alert(name, None) for name in map(as_code, _short_list(state.get("active_alerts")))}
    for entry in _short_list(state.get("alerts", [])):
        if not isinstance(entry, dict):
            raise Malformed("an alert is not an object")
        name = as_code(entry.get("name"))
        age_s = _seconds_between(entry.get("since"), state.get("time"))
        flags = entry.get("acknowledged") is True, entry.get("ended") is True
        words: dict[str, Any] = {
            key: as_text(entry.get(key)) for key in ("id", "since", "acknowledged_by", "covered_by")
        }
        told = _alert(name, entry.get("priority"), age_s, *flags)
        alerts[name] = replace(told, escalated=entry.get("escalated") is True, **words)
    return ToldState(
        in_bed=state["in_bed"],
        monitoring=state.get("monitoring") is not False,
        activity=as_text(state.get("activity")),
        visitor=state.get("visitor") is True,
        heart=_rate(state, "heart"),
        breathing=_rate(state, "breathing"),
        since_turn_s=as_number(state.get("since_turn_s"), _MAX_DURATION_S),
        alerts=alerts,
        answerable="alerts" in state,
        paused_s=as_number(state.get("paused_s"), _MAX_DURATION_S),
        sleeper=as_text(state.get("sleeper")),
        stay=as_text(state.get("stay")),
        source=as_text(state.get("source")),
        history_fault=bool(state.get("history_fault")),
    )


def read_event(text: str) -> ToldEvent | None:
    """None for an event that neither raises an alert nor ends one."""
    event = as_object(text)
    code = as_code(event.get("event"))
    name = code.removesuffix("_cleared")
    if not is_alert(name) and as_text(event.get("priority")) not in URGENCY:
        return None
    age_s = as_number(event.get("noticed_after_s"), _MAX_DURATION_S)
    told = _alert(name, event.get("priority"), age_s, ended=name != code)
    return ToldEvent(replace(told, id=as_text(event.get("id"))), as_text(event.get("detail")))


def read_limits(text: str) -> ToldLimits:
    limits = as_object(text)
    disabled = _short_list(limits.get("disabled", []))
    rates = {}
    for vital in ("heart", "breathing"):
        names = f"low_{vital}_rate", f"high_{vital}_rate"
        low, high = (as_number(limits.get(f"{name}_bpm"), _MAX_RATE_BPM) for name in names)
        if low and high and not any(name in disabled for name in names):
            rates[vital] = low, high
    listed = limits.get("kept_stays")
    kept = frozenset(as_text(stay) or "" for stay in listed) if isinstance(listed, list) else None
    return ToldLimits(
        rates,
        "remind_s" in limits,
        limits.get("remote_control") is not False,
        kept,
        as_text(limits.get("journal")),
    )


def read_health(text: str, now_unix_s: float) -> ToldHealth:
    health = as_object(text)
    faults, unix_s = health.get("faults"), as_unix_s(health.get("time"))
    return ToldHealth(
        tuple(filter(None, map(as_text, faults[:MAX_ALERTS]))) if isinstance(faults, list) else (),
        as_text(health.get("version")),
        as_number(health.get("disk_free_bytes"), 1e18),
        health.get("time_trusted") is True,
        None if unix_s is None or health.get("source") not in (None, "sensors") else unix_s - now_unix_s,
    )


def as_unix_s(value: Any) -> float | None:
    try:
        moment = datetime.fromisoformat(value)
        return moment.timestamp() if moment.tzinfo and 1970 < moment.year < 2200 else None
    except (TypeError, ValueError):
        return None


def as_object(text: str) -> dict[str, Any]:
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
    known = priority if as_text(priority) in URGENCY else alert_words(name).priority
    return ToldAlert(name, known, age_s, acknowledged, ended)


def _rate(state: dict[str, Any], vital: str) -> ToldRate:
    bpm = as_number(state.get(f"{vital}_rate_bpm"), _MAX_RATE_BPM)
    return ToldRate(bpm, as_text(state.get(f"{vital}_rate_reason")))


def _short_list(value: object) -> list[Any]:
    if not isinstance(value, list) or len(value) > MAX_ALERTS:
        raise Malformed("its alerts are not a short list")
    return value


def as_code(value: object) -> str:
    if not isinstance(value, str) or not _CODE.fullmatch(value):
        raise Malformed("a name is not a lower-case word")
    return value


def as_number(value: Any, most: float) -> float | None:
    return float(value) if type(value) in (int, float) and 0 <= value <= most else None


def as_text(value: object) -> str | None:
    return value[:_MAX_TEXT_CHARS] if isinstance(value, str) and value else None


def _seconds_between(earlier: Any, later: Any) -> float | None:
    """Both times are the node's own, so neither its clock nor this PC's has to be right."""
    try:
        seconds = (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds()
    except (TypeError, ValueError):
        return None
    return as_number(seconds, _MAX_DURATION_S)
