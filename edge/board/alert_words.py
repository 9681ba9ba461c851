"""All that the board knows of each alert: its title, its usual priority and what a carer should do."""

from typing import Literal, NamedTuple

Priority = Literal["high", "medium", "low"]
URGENCY: dict[Priority, str] = {"high": "Go now", "medium": "Go soon", "low": "Look when passing"}


class AlertWords(NamedTuple):
    title: str
    priority: Priority
    advice: str


_CHECK_RATE = "Check the pulse and breathing yourself."
_ALERTS = {
    "no_vital_signs": AlertWords("No vital signs", "high", "Check response and breathing."),
    "no_breathing": AlertWords("No breathing", "high", "Check the airway and breathing."),
    "no_heartbeat": AlertWords("No heartbeat", "high", "Check response and pulse."),
    "rhythmic_movement": AlertWords("Rhythmic movement", "high", "It may be a seizure."),
    "high_heart_rate": AlertWords("High heart rate", "medium", _CHECK_RATE),
    "low_heart_rate": AlertWords("Low heart rate", "medium", _CHECK_RATE),
    "high_breathing_rate": AlertWords("High breathing rate", "medium", _CHECK_RATE),
    "low_breathing_rate": AlertWords("Low breathing rate", "medium", _CHECK_RATE),
    "out_of_bed_too_long": AlertWords("Out of bed too long", "medium", "Find them. They may have fallen."),
    "sitting_on_edge": AlertWords("Sitting on edge", "medium", "They may need help to stand."),
    "cannot_monitor": AlertWords("Cannot monitor", "medium", "Check on the sleeper yourself."),
    "breathing_pause": AlertWords("Breathing pause", "low", "Check their breathing."),
    "long_restlessness": AlertWords("Long restlessness", "low", "Look for pain or distress."),
    "sensor_fault": AlertWords("Sensor fault", "low", "Look for a loose cable."),
    "turn_due": AlertWords("Turn due", "low", "Help them to turn."),
}


def is_alert(name: str) -> bool:
    return name in _ALERTS


def alert_words(name: str) -> AlertWords:
    """An alert that a later node has added is shown by its name, and is never taken for harmless."""
    return _ALERTS.get(name) or AlertWords(name.replace("_", " ").capitalize(), "medium", "Go and look.")
