"""The one table of alerts. Settings, schema, Home Assistant, board, report and manual all read it.

`edge/night/alerts/rules.py` has the condition of each.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, get_args

Priority = Literal["high", "medium", "low"]
PRIORITIES: tuple[Priority, ...] = get_args(Priority)
URGENCY: dict[Priority, str] = {"high": "Go now", "medium": "Go soon", "low": "Look when passing"}

AlertName = Literal[
    "breathing_pause",
    "no_vital_signs",
    "high_heart_rate",
    "low_heart_rate",
    "high_breathing_rate",
    "low_breathing_rate",
    "long_restlessness",
    "out_of_bed_too_long",
    "sitting_on_edge",
    "sensor_fault",
    "no_breathing",
    "no_heartbeat",
    "rhythmic_movement",
    "cannot_monitor",
    "turn_due",
    "prolonged_seizure",
    "heart_rate_surge",
]
WhyUnwatched = Literal["disabled", "not_set_up", "paused", "obscured"]


class AlertKind(NamedTuple):
    """`title` and `advice` fit on a tile. `in_report` is for someone who has never seen a record."""

    priority: Priority
    title: str
    advice: str
    in_report: str


_CHECK_RATE = "Check the pulse and breathing yourself."
# In the order of what matters most.
ALERTS: dict[AlertName, AlertKind] = {
    "no_vital_signs": AlertKind(
        "high", "No vital signs", "Check response and breathing.", "No heartbeat or breathing found"
    ),
    "no_breathing": AlertKind(
        "high", "No breathing", "Check the airway and breathing.", "No breathing found"
    ),
    "no_heartbeat": AlertKind("high", "No heartbeat", "Check response and pulse.", "No heartbeat found"),
    "prolonged_seizure": AlertKind(
        "high", "Prolonged seizure", "Follow the emergency seizure plan.", "Prolonged jerking"
    ),
    "rhythmic_movement": AlertKind("high", "Rhythmic movement", "It may be a seizure.", "Rhythmic jerking"),
    "low_heart_rate": AlertKind("medium", "Low heart rate", _CHECK_RATE, "Slow heart rate"),
    "high_heart_rate": AlertKind("medium", "High heart rate", _CHECK_RATE, "Fast heart rate"),
    "heart_rate_surge": AlertKind(
        "medium", "Heart rate surge", "It may be a seizure, or pain.", "Heart rate surge"
    ),
    "low_breathing_rate": AlertKind("medium", "Low breathing rate", _CHECK_RATE, "Slow breathing"),
    "high_breathing_rate": AlertKind("medium", "High breathing rate", _CHECK_RATE, "Fast breathing"),
    "out_of_bed_too_long": AlertKind(
        "medium", "Out of bed too long", "Find them. They may have fallen.", "Out of bed too long"
    ),
    "cannot_monitor": AlertKind(
        "medium", "Cannot monitor", "Check on the sleeper yourself.", "Could not be monitored"
    ),
    "sitting_on_edge": AlertKind(
        "medium", "Sitting on edge", "They may need help to stand.", "Sitting on the edge"
    ),
    "breathing_pause": AlertKind("low", "Breathing pause", "Check their breathing.", "Pause in breathing"),
    "long_restlessness": AlertKind(
        "low", "Long restlessness", "Look for pain or distress.", "Long restlessness"
    ),
    "sensor_fault": AlertKind("low", "Sensor fault", "Look for a loose cable.", "Sensor fault"),
    "turn_due": AlertKind("low", "Turn due", "Help them to turn.", "Overdue for a turn"),
}


class ListedAlert(TypedDict):
    name: Annotated[AlertName, "Which alert."]
    priority: Annotated[Priority, "`high`: go now. `medium`: go soon. `low`: look when passing."]
    since: Annotated[str | None, "When it began: ISO 8601, UTC. A running node always knows."]
    acknowledged: Annotated[bool, "Whether somebody has said that they have seen it."]
    ended: Annotated[bool, "True for a `high` alert that has cleared and still waits to be acknowledged."]


def unanswered_priority(state: Mapping[str, Any], ended: bool = True) -> Priority | None:
    """How urgently a `state` calls for somebody. `ended` counts the alerts that ended unseen."""
    if state["paused_s"] is not None:
        return None
    calling = [each for each in state["alerts"] if not each["acknowledged"] and (ended or not each["ended"])]
    return min((each["priority"] for each in calling), key=PRIORITIES.index, default=None)
