"""The one table of what Home Assistant shows. A key is part of an entity's identity, so it never changes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

from edge.records.alerts import ALERTS, PRIORITIES, WATCHED
from edge.records.envelope import SignalSource
from edge.records.epoch import Reason
from edge.records.sleep import Activity
from edge.settings.alerts import SETTABLE

Leaf = Literal["state", "epoch", "health", "night", "limits"]

# The node's durations are in seconds, which nobody reads, and which would fill the recorder with changes.
_SECONDS_IN = {"min": 60, "h": 3600}


@dataclass(frozen=True)
class Entity:
    """`value` is a Jinja expression in which `v` is the payload's `field`. A null field stays unknown."""

    key: str
    name: str
    field: str
    platform: str
    options: Mapping[str, Any]
    value: str = "v"
    leaf: Leaf = "state"
    needs_camera: bool = False
    # Further fields of the payload, to go with the value.
    attributes: tuple[str, ...] = ()


def _flag(key: str, name: str, field: str, device_class: str, value: str = "v") -> Entity:
    options = {"device_class": device_class, "payload_on": "True", "payload_off": "False"}
    return Entity(key, name, field, "binary_sensor", options, value)


def _number(
    key: str, name: str, field: str, unit: str | None, digits: int = 0, value: str = "v", **more: str
) -> Entity:
    options = {"state_class": "measurement", "suggested_display_precision": digits, **more}
    return Entity(
        key, name, field, "sensor", options | ({"unit_of_measurement": unit} if unit else {}), value
    )


def _duration(key: str, name: str, field: str, unit: str = "min") -> Entity:
    digits = 2 if unit == "h" else 0
    value = f"(v / {_SECONDS_IN[unit]}) | round({digits})"
    return _number(key, name, field, unit, digits, value, device_class="duration")


def _choice(key: str, name: str, field: str, names: Any) -> Entity:
    return Entity(key, name, field, "sensor", {"device_class": "enum", "options": get_args(names)})


def _moment(key: str, name: str, field: str, device_class: str = "timestamp") -> Entity:
    return Entity(key, name, field, "sensor", {"device_class": device_class})


def _alert(key: str, name: str, raised: str, watched: str) -> Entity:
    # Home Assistant shows "off" as OK, which an alert that is not being watched cannot claim.
    value = f"true if {raised} else (false if value_json.monitoring and {watched} else none)"
    return _flag(key, name, "active_alerts", "problem", value)


def _alert_priority() -> Entity:
    unanswered = "v | rejectattr('acknowledged') | selectattr('covered_by', 'none')"
    calling = f"({unanswered} | map(attribute='priority') | list)"
    # The most urgent comes first.
    value = f"{calling}[0] if {calling} and value_json.paused_s is none else 'none'"
    options = {"device_class": "enum", "options": ("none", *reversed(PRIORITIES)), "icon": "mdi:bell-alert"}
    return Entity(
        "alert_priority",
        "Alert priority",
        "alerts",
        "sensor",
        options,
        value,
        attributes=("alerts", "monitoring"),
    )


def _diagnostic(entity: Entity) -> Entity:
    return replace(entity, options={**entity.options, "entity_category": "diagnostic"})


def _with(entity: Entity, *attributes: str) -> Entity:
    return replace(entity, attributes=attributes)


def _on(leaf: Leaf, *entities: Entity, needs_camera: bool = False) -> list[Entity]:
    return [replace(entity, leaf=leaf, needs_camera=needs_camera) for entity in entities]


_HEART, _LUNGS = "mdi:heart-pulse", "mdi:lungs"

ENTITIES = (
    *_on(
        "state",
        _flag("in_bed", "In bed", "in_bed", "occupancy"),
        _flag("visitor", "Visitor", "visitor", "occupancy"),
        _flag("moving", "Moving", "moving", "moving"),
        _flag("monitoring", "Monitoring", "monitoring", "running"),
        _choice("source", "Source", "source", SignalSource),
        _choice("activity", "Activity", "activity", Activity),
        _number("heart_rate", "Heart rate", "heart_rate_bpm", "bpm", icon=_HEART),
        _number("breathing_rate", "Breathing rate", "breathing_rate_bpm", "/min", icon=_LUNGS),
        _number("weight", "Weight", "weight_kg", "kg", 1, device_class="weight"),
        _number("position_across", "Position across", "position_x_m", "m", 2, device_class="distance"),
        _number("position_along", "Position along", "position_y_m", "m", 2, device_class="distance"),
        _duration("time_since_turn", "Time since turn", "since_turn_s"),
        _with(
            _alert("alert", "Alert", "v", "value_json.paused_s is none"),
            *("active_alerts", "alerts", "monitoring", "unwatched", "paused_s"),
        ),
        _alert_priority(),
        *(
            _alert(
                name, ALERTS[name].title, f"'{name}' in v", f"'{name}' not in (value_json.unwatched or [])"
            )
            for name in WATCHED
        ),
        _duration("pause_left", "Pause left", "paused_s"),
        _diagnostic(_choice("no_heart_rate_reason", "No heart rate reason", "heart_rate_reason", Reason)),
        _diagnostic(
            _choice("no_breathing_rate_reason", "No breathing rate reason", "breathing_rate_reason", Reason)
        ),
    ),
    *_on(
        "epoch",
        _number("hrv_rmssd", "HRV RMSSD", "rmssd_ms", "ms", icon=_HEART),
        _number("hrv_sdnn", "HRV SDNN", "sdnn_ms", "ms", icon=_HEART),
    ),
    *_on(
        "epoch",
        _flag("warm_body_in_bed", "Warm body in bed", "thermal_in_bed", "occupancy"),
        _flag("second_person", "Second person", "thermal_second_person", "occupancy"),
        _diagnostic(_flag("camera_disagrees", "Camera disagrees", "thermal_disagrees", "problem")),
        needs_camera=True,
    ),
    *_on(
        "health",
        _diagnostic(_with(_flag("node_fault", "Node fault", "ok", "problem", "not v"), "faults")),
        _diagnostic(_number("records_to_send", "Records to send", "backlog", None)),
        _diagnostic(_number("records_lost", "Records lost", "records_lost", None)),
    ),
    *_on(
        "limits",
        _diagnostic(_with(Entity("limits", "Limits", "profile", "sensor", {}), *SETTABLE, "disabled")),
    ),
    *_on(
        "night",
        _with(_moment("night_date", "Night date", "date", "date"), "from_time", "monitored_s", "unknown_s"),
        _moment("night_bed_time", "Night bed time", "bed_time"),
        _moment("night_rise_time", "Night rise time", "rise_time"),
        _duration("night_time_in_bed", "Night time in bed", "in_bed_s", "h"),
        _duration("night_time_to_settle", "Night time to settle", "settle_s"),
        _duration("night_time_restless", "Night time restless", "restless_s"),
        _duration("night_longest_still", "Night longest still", "longest_still_s"),
        _number("night_sleep_quality", "Night sleep quality", "sleep_quality_pct", "%", icon="mdi:sleep"),
        _with(_flag("night_unusual", "Night unusual", "unusual", "problem", "v | length > 0"), "unusual"),
        _number("night_exits", "Night exits", "exits", None, icon="mdi:bed-empty"),
        _number("night_turns", "Night turns", "turns", None, icon="mdi:rotate-3d-variant"),
        _with(
            _number("night_heart_rate", "Night heart rate", "heart_rate_bpm", "bpm", icon=_HEART),
            "heart_rate_coverage_pct",
        ),
        _with(
            _number(
                "night_breathing_rate", "Night breathing rate", "breathing_rate_bpm", "/min", icon=_LUNGS
            ),
            "breathing_rate_coverage_pct",
        ),
        _number("night_weight", "Night weight", "weight_kg", "kg", 1, device_class="weight"),
        _with(
            _number(
                "night_alerts", "Night alerts", "alerts", None, value="v.values() | sum", icon="mdi:alert"
            ),
            "alerts",
        ),
    ),
)
