"""Puts a bed into the words that the page shows. The page decides nothing about a bed itself."""

from typing import Any

from edge.board.alert_words import alert_words
from edge.board.bed import Bed, Contact, ShownAlert, Silence
from edge.board.payloads import ToldRate, ToldState
from edge.records.alerts import URGENCY

View = dict[str, Any]

# `lost` is the board's own alarm: nobody is watching, so anything could be happening.
LEVELS = ("high", "lost", "medium", "low")
_REASONS = {
    "no_signal": "no signal",
    "sensor_fault": "sensor fault",
    "not_in_bed": "not in bed",
    "movement": "moving",
    "settling": "settling",
    "no_rhythm": "no clear rhythm",
    "machine": "a machine is heard",
    "out_of_range": "too slow or too fast to measure",
    "off_schedule": "outside watched hours",
    "not_alone": "not alone in bed",
}
_SOURCES = {None: None, "sensors": None, "simulated": "Simulated", "replay": "Recording"}
_UNDONE = {
    "acknowledge": "Not acknowledged.",
    "pause": "Not paused.",
    "resume": "Still paused.",
    "test": "No drill began.",
}


def tile(bed: Bed, now_s: float, linked: bool) -> View:
    """Without `linked` the broker is lost, which is one alarm for the ward and not one for each bed."""
    state = bed.state if bed.contact(now_s) is Contact.LIVE else None
    shown_apart = [shown for shown in bed.alerts.values() if shown.told.covered_by not in bed.alerts]
    alarms = [_alert(bed, shown, state, now_s) for shown in shown_apart or bed.alerts.values()]
    if linked and bed.is_lost(now_s):
        alarms.append(_lost(bed, now_s))
    alarms.sort(key=lambda alarm: alarm["rank"])
    known = bed.state
    source = _SOURCES.get(known.source, "Unknown source") if known else None
    view = {
        "bed": bed.name,
        "sleeper": bed.sleeper,
        "stay": bed.stay,
        "pretence": source and f"{source}, not a real bed",
        "alarms": alarms,
    }
    if state is None:
        waiting = linked and not bed.is_lost(now_s)
        removable = linked and bed.is_lost(now_s)
        presence = "Waiting for a reading" if waiting else "Not watched"
        return view | {"look": "unwatched", "presence": presence, "action": "remove" if removable else None}
    return view | _readings(bed, state, now_s) | _pausing(bed, state, now_s)


def own_alarm(name: str, title: str, note: str, silence: Silence, now_s: float) -> View:
    """An alarm that the board itself raises."""
    silenced = silence.holds(now_s)
    return {
        "name": name,
        "key": name,
        "rank": _rank(name, "lost", False, not silenced),
        "level": "lost",
        "urgency": "Check in person",
        "title": title,
        "note": note,
        "status": _silenced(silence, now_s) if silenced else None,
        "sounds": not silenced,
        "action": None if silenced else "silence",
    }


def _rank(name: str, level: str, ended: bool, sounds: bool) -> int:
    """What is happening comes before a drill, and that before what has ended. Then by level, and by sound."""
    return 100 * (2 if ended else name == "test") + 2 * LEVELS.index(level) + (not sounds)


def rough_time(seconds: float) -> str:
    """Coarse enough to be read at a glance, and for a tile not to change every second."""
    hours, minutes = divmod(int(seconds // 60), 60)
    if hours >= 48:
        return f"{hours // 24} days"
    if hours:
        return f"{hours} h {minutes:02} min"
    return f"{minutes} min" if minutes else "under 1 min"


def _readings(bed: Bed, state: ToldState, now_s: float) -> View:
    if not state.monitoring:
        look, presence = "unwatched", "Monitoring is off"
    elif state.in_bed is None:
        look, presence = "unsure", "Cannot tell if in bed"
    elif state.in_bed:
        look, presence = "occupied", ", ".join(filter(None, ("In bed", state.activity)))
    else:
        look, presence = "empty", "Out of bed"
        presence += "" if bed.left_at_s is None else f" for {rough_time(now_s - bed.left_at_s)}"
    notes = {
        "A visitor is on the bed": state.visitor,
        "History is not being kept": state.history_fault,
        "The unit has a fault": bool(bed.health and bed.health.faults),
        "Older unit: no pause": not state.answerable,
    }
    return {
        "look": look,
        "presence": presence,
        "heart": _rate(state.heart, bed.limits.rates.get("heart"), _is_gone(state, "no_heartbeat")),
        "breathing": _rate(
            state.breathing, bed.limits.rates.get("breathing"), _is_gone(state, "no_breathing")
        ),
        "turn": None if state.since_turn_s is None else f"Since turn: {rough_time(state.since_turn_s)}",
        "notes": ". ".join(note for note, applies in notes.items() if applies),
    }


def _is_gone(state: ToldState, alert: str) -> bool:
    return any(name in state.alerts and not state.alerts[name].ended for name in (alert, "no_vital_signs"))


def _rate(rate: ToldRate, limits: tuple[float, float] | None, gone: bool) -> View:
    if rate.bpm is None:
        reason = "none found" if gone else rate.reason or "not measured"
        return {"value": None, "note": _REASONS.get(reason, reason.replace("_", " "))}
    return {"value": f"{rate.bpm:.0f}", "note": limits and f"limits {limits[0]:g} to {limits[1]:g}"}


def _pausing(bed: Bed, state: ToldState, now_s: float) -> View:
    view: View = {"action": "pause" if state.answerable else None}
    if state.paused_s is not None:
        view = {"action": "resume", "paused": f"Alerts paused, {rough_time(state.paused_s)} left"}
    if order := bed.orders.get(None):
        failure = order.failure(now_s)
        view |= {"failure": f"{_UNDONE[order.verb]} {failure}"} if failure else {"action": "asking"}
    return view


def _alert(bed: Bed, shown: ShownAlert, live: ToldState | None, now_s: float) -> View:
    told, words = shown.told, alert_words(shown.told.name)
    order = bed.orders.get(told.name)
    failure = order and order.failure(now_s)
    paused = live and live.paused_s is not None and shown.announced_at_s is None
    answerable = live and live.answerable
    status, sounds = None, False
    action: str | None = "acknowledge" if answerable else "silence"
    if told.acknowledged:
        status, action = " by ".join(filter(None, ("Acknowledged", told.acknowledged_by))), None
    elif shown.silence.holds(now_s):
        status, action = _silenced(shown.silence, now_s), "acknowledge" if answerable else None
    elif paused:
        status = "Paused"
    else:
        status, sounds = "Nobody has answered" if told.escalated else None, True
        action = "silence" if failure else action
    if told.ended:
        ago = "" if shown.began_at_s is None else f", began {rough_time(now_s - shown.began_at_s)} ago"
        when = f"Ended unseen{ago}"
    elif live is None and shown.announced_at_s is None:
        when = "When last heard"
    elif shown.began_at_s is None:
        when = ""
    else:
        when = "new" if now_s - shown.began_at_s < 60 else rough_time(now_s - shown.began_at_s)
    covered = [
        alert_words(name).title for name, each in bed.alerts.items() if each.told.covered_by == told.name
    ]
    return {
        "name": told.name,
        "key": shown.key,
        "rank": _rank(told.name, told.priority, told.ended, sounds),
        "shown_at_s": shown.shown_at_s,
        "ended": told.ended,
        "also": f"Also: {', '.join(covered)}" if covered else None,
        "level": told.priority,
        "urgency": " · ".join(
            filter(None, ("Drill" if told.name == "test" else URGENCY[told.priority], when))
        ),
        "title": words.title,
        "note": words.advice,
        # It may hold a rate, which is as old as the alert.
        "detail": f"When raised: {shown.detail}" if live and shown.detail else None,
        "status": status,
        "failure": failure and f"{_UNDONE['acknowledge']} {failure}",
        "sounds": sounds,
        "action": "asking" if order and not failure else action,
    }


def _lost(bed: Bed, now_s: float) -> View:
    title = "Unit offline" if bed.contact(now_s) is Contact.OFFLINE else "Bed silent"
    last = f"{rough_time(now_s - bed.heard_at_s)} ago" if bed.state else "before the board started"
    note = f"Check the sleeper, then the plug. Last heard {last}."
    return own_alarm("contact-lost", title, note, bed.lost_silence, now_s)


def _silenced(silence: Silence, now_s: float) -> str:
    return f"Silenced on this board, {rough_time(silence.until_s - now_s)} left"
