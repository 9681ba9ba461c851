"""How things are said to someone who has never seen a record."""

from datetime import date

from edge.records.alerts import ALERTS

_EVENTS = {name: kind.title for name, kind in ALERTS.items()}
_EVENTS |= {"bed_entry": "Got into bed", "bed_exit": "Got out of bed"}
# Those about the sleeper's vital signs, or a seizure. Healthy people pause in their breathing.
_URGENT = [name for name, kind in ALERTS.items() if kind.priority == "high" or name.endswith("_rate")]


def event_title(name: str) -> str:
    return _EVENTS.get(name) or name.replace("_", " ").capitalize()


def event_rank(name: str) -> int:
    return list(_EVENTS).index(name) if name in _EVENTS else len(_URGENT)


def event_tone(name: str) -> str:
    """Sitting on the edge is how most people get up."""
    if name in ("sitting_on_edge", "bed_entry", "bed_exit"):
        return "plain"
    return "urgent" if name in _URGENT else "notice"


def duration(seconds: float) -> str:
    """A number stays on one line with its unit."""
    if round(seconds) < 60:
        return f"{seconds:.0f}\xa0s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join([f"{hours}\xa0h"] * (hours > 0) + [f"{minutes}\xa0min"] * (minutes > 0))


def exact_duration(seconds: float) -> str:
    """A seizure's seconds matter."""
    minutes, rest_s = divmod(round(seconds), 60)
    return f"{minutes}\xa0min {rest_s}\xa0s" if 0 < minutes < 60 and rest_s else duration(seconds)


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def percent(value: float) -> str:
    """Neither all nor none unless it is so."""
    return f"{value if value in (0, 100) else min(99, max(1, value)):.0f}%"


def short_date(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"
