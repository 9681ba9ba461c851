"""The one table of alerts. Settings, schema, Home Assistant, board, report and manual all read it.

`edge/night/alerts/rules.py` has the condition of each.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, TypedDict, get_args

Priority = Literal["high", "medium", "low"]
PRIORITIES: tuple[Priority, ...] = get_args(Priority)
URGENCY: dict[Priority, str] = {"high": "Go now", "medium": "Go soon", "low": "Look when passing"}

WhyUnwatched = Literal["disabled", "not_set_up", "paused", "obscured"]


class AlertKind(NamedTuple):
    """`title` and `advice` fit on a tile. A `notice` has no condition: it stands until it is answered.

    It `explains` lesser alerts, which make no call of their own beside it.
    """

    priority: Priority
    title: str
    advice: str
    explains: tuple[str, ...] = ()
    notice: bool = False


_CHECK_RATE = "Check the pulse and breathing yourself."
_OF_APNOEA = ("breathing_pause", "low_breathing_rate", "cannot_monitor")
_OF_ARREST = ("no_breathing", "low_heart_rate", "high_heart_rate", "high_breathing_rate", *_OF_APNOEA)
_OF_SEIZURE = (
    *("heart_rate_surge", "high_heart_rate", "high_breathing_rate", "long_restlessness", "cannot_monitor"),
)
# In the order of what matters most.
ALERTS: dict[str, AlertKind] = {
    "no_vital_signs": AlertKind(
        "high", "No vital signs", "Check response and breathing.", ("no_heartbeat", *_OF_ARREST)
    ),
    "no_heartbeat": AlertKind("high", "No heartbeat", "Check response and pulse.", _OF_ARREST),
    "no_breathing": AlertKind("high", "No breathing", "Check the airway and breathing.", _OF_APNOEA),
    "prolonged_seizure": AlertKind(
        "high", "Prolonged seizure", "Follow the emergency seizure plan.", ("rhythmic_movement", *_OF_SEIZURE)
    ),
    "rhythmic_movement": AlertKind("high", "Rhythmic movement", "It may be a seizure.", _OF_SEIZURE),
    "test": AlertKind(
        "high", "Test alarm", "This is a drill. Answer it as you would a real one.", notice=True
    ),
    "low_heart_rate": AlertKind("medium", "Low heart rate", _CHECK_RATE),
    "high_heart_rate": AlertKind("medium", "High heart rate", _CHECK_RATE),
    "heart_rate_surge": AlertKind("medium", "Heart rate surge", "It may be a seizure, or pain."),
    "low_breathing_rate": AlertKind("medium", "Low breathing rate", _CHECK_RATE),
    "high_breathing_rate": AlertKind("medium", "High breathing rate", _CHECK_RATE),
    "out_of_bed_too_long": AlertKind("medium", "Out of bed too long", "Find them. They may have fallen."),
    "cannot_monitor": AlertKind("medium", "Cannot monitor", "Check on the sleeper yourself."),
    "sitting_on_edge": AlertKind("medium", "Sitting on edge", "They may need help to stand."),
    "memory_lost": AlertKind(
        "medium", "Memory lost", "Check the limits and the sleeper's name.", notice=True
    ),
    "breathing_pause": AlertKind("low", "Breathing pause", "Check their breathing."),
    "long_restlessness": AlertKind("low", "Long restlessness", "Look for pain or distress."),
    "sensor_fault": AlertKind("low", "Sensor fault", "Look for a loose cable."),
    "turn_due": AlertKind("low", "Turn due", "Help them to turn."),
    "unusual_nights": AlertKind("low", "Unusual nights", "See how they are, and tell a nurse.", notice=True),
}
# Those that follow what the sensors show.
WATCHED = tuple(name for name, kind in ALERTS.items() if not kind.notice)

# The schema and the settings get the names. A type checker cannot read them from a table.
if TYPE_CHECKING:
    AlertName = str
else:
    AlertName = Literal[tuple(ALERTS)]


class ListedAlert(TypedDict):
    id: Annotated[str, "Names this one occurrence, here and in its events."]
    name: Annotated[AlertName, "Which alert."]
    priority: Annotated[Priority, "`high`: go now. `medium`: go soon. `low`: look when passing."]
    since: Annotated[str | None, "When it began: ISO 8601, UTC. A running node always knows."]
    acknowledged: Annotated[
        bool, "Whether somebody has seen it, or what covers it. A reminder makes it false again."
    ]
    acknowledged_by: Annotated[str | None, "The name that came with that answer, if one did."]
    escalated: Annotated[bool, "True once a `high` alert has called for `escalate_s` with no answer."]
    covered_by: Annotated[
        AlertName | None, "The graver alert that explains it. It then makes no call of its own."
    ]
    ended: Annotated[bool, "True for a `high` alert that has cleared and still waits to be acknowledged."]


def unanswered_priority(state: Mapping[str, Any], ended: bool = True) -> Priority | None:
    """How urgently a `state` calls for somebody. `ended` counts the alerts that ended unseen."""
    if state["paused_s"] is not None:
        return None
    unanswered = [each for each in state["alerts"] if not (each["acknowledged"] or each.get("covered_by"))]
    calling = [each for each in unanswered if ended or not each["ended"]]
    return min((each["priority"] for each in calling), key=PRIORITIES.index, default=None)
