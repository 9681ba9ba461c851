"""Home Assistant's buttons and numbers, with which a carer answers. Each sends one command."""

from dataclasses import fields

from edge.publish.extension import node_topic
from edge.records.command import EVERY_ALERT
from edge.records.envelope import Body, to_json
from edge.settings.alerts import PROFILES, AlertSettings

# Long enough to wash and change somebody.
_PAUSE_S = 900
_BUTTONS: dict[str, tuple[str, str, Body]] = {
    "acknowledge": ("Acknowledge", "mdi:bell-check", {"command": "acknowledge", "alert": EVERY_ALERT}),
    "pause": ("Pause alerts", "mdi:bell-sleep", {"command": "pause", "seconds": _PAUSE_S}),
    "resume": ("Resume alerts", "mdi:bell-ring", {"command": "resume"}),
    "drill": ("Start a drill", "mdi:bell-alert-outline", {"command": "test"}),
    "mark_seizure": ("Mark a seizure", "mdi:flash", {"command": "mark", "kind": "seizure"}),
    "mark_false_alarm": ("Mark a false alarm", "mdi:bell-cancel", {"command": "mark", "kind": "false_alarm"}),
    "mark_medication": ("Mark medication", "mdi:pill", {"command": "mark", "kind": "medication"}),
}
# By their keys in [alerts]: name, unit and step.
_NUMBERS = {
    "low_heart_rate_bpm": ("Low heart rate limit", "bpm", 1),
    "high_heart_rate_bpm": ("High heart rate limit", "bpm", 1),
    "low_breathing_rate_bpm": ("Low breathing rate limit", "/min", 0.1),
    "high_breathing_rate_bpm": ("High breathing rate limit", "/min", 0.1),
    "no_breathing_s": ("No breathing limit", "s", 1),
    "out_of_bed_s": ("Out of bed limit", "s", 1),
    "turn_due_s": ("Turn interval", "s", 1),
}


def controls(node: str) -> dict[str, Body]:
    """A number shows what `limits` says, so one that the node refuses springs back."""
    ranges = {field.name: field.metadata for field in fields(AlertSettings)}
    found: dict[str, Body] = {
        key: {"platform": "button", "name": name, "icon": icon, "payload_press": to_json(command)}
        for key, (name, icon, command) in _BUTTONS.items()
    }
    found["profile"] = {"platform": "select", "name": "Profile", "options": list(PROFILES)}
    found["profile"] |= _setting(node, "profile", "value | tojson")
    for key, (name, unit, step) in _NUMBERS.items():
        found[key] = {"platform": "number", "name": name, "unit_of_measurement": unit, "mode": "box"}
        found[key] |= {"min": ranges[key]["low"], "max": ranges[key]["high"], "step": step}
        found[key] |= _setting(node, key, "value")
    shared = {"command_topic": node_topic(node, "command"), "availability_topic": node_topic(node, "status")}
    return {key: each | shared | {"unique_id": f"bednode:{node}:{key}"} for key, each in found.items()}


def _setting(node: str, key: str, value: str) -> Body:
    return {
        "entity_category": "config",
        "state_topic": node_topic(node, "limits"),
        "value_template": f"{{{{ value_json.{key} }}}}",
        "command_template": f'{{"command": "set", "{key}": {{{{ {value} }}}} }}',
    }
