"""The discovery message that makes a bed one device in Home Assistant."""

from typing import get_args

from edge import VERSION
from edge.publish.extension import node_topic
from edge.publish.homeassistant_controls import controls
from edge.publish.homeassistant_entities import ENTITIES, Entity, Leaf
from edge.publish.live import EVENT_FRESH_S
from edge.records.envelope import Body, SignalSource
from edge.records.event import EventName
from edge.settings.homeassistant import HomeAssistantSettings

# The longest day, when clocks go back, and an hour for the next night to arrive.
NIGHT_SHOWN_S = 26 * 3600
# Three missed messages and a little more. A will cannot reveal a stalled pipeline; this does.
EXPIRE_AFTER_S: dict[Leaf, int] = {"state": 20, "epoch": 100, "health": 100, "night": NIGHT_SHOWN_S}

_MODELS: dict[SignalSource, str] = {
    "sensors": "bednode",
    "simulated": "bednode, SIMULATED: not a real bed",
    "replay": "bednode, REPLAYING a recording: not a real bed",
}
_AGE_S = "(as_timestamp(now()) - as_timestamp(value_json.time))"
_EVENT_ATTRIBUTES = ("time", "time_trusted", "priority", "detail", "witness", "id", "by", "journal", "seq")


def discovery_topic(node: str, settings: HomeAssistantSettings) -> str:
    # The node's name is a whole level, so that one ACL pattern can confine every node.
    return f"{settings.discovery_prefix}/device/bednode/{node}/config"


def discovery(
    node: str,
    settings: HomeAssistantSettings,
    has_camera: bool,
    source: SignalSource = "sensors",
    remote_control: bool = False,
) -> Body:
    device = {"identifiers": [f"bednode:{node}"], "name": settings.name or node, "model": _MODELS[source]}
    device |= {"sw_version": VERSION} | ({"suggested_area": settings.area} if settings.area else {})
    components = {entity.key: _sensor(node, entity) for entity in ENTITIES}
    if not has_camera:
        # A component with nothing but its platform removes what an earlier setting announced.
        components |= {
            entity.key: {"platform": entity.platform} for entity in ENTITIES if entity.needs_camera
        }
    components |= {
        key: control if remote_control else {"platform": control["platform"]}
        for key, control in controls(node).items()
    }
    components |= {"event": _event(node)}
    for key, component in components.items():
        if "unique_id" in component:
            # Left to itself, Home Assistant puts the area in front. It makes a slug of this.
            component["default_entity_id"] = f"{component['platform']}.{device['name']}_{key}"
    origin = {"name": "bednode", "sw_version": VERSION}
    return {"device": device, "origin": origin, "components": components}


def _sensor(node: str, entity: Entity) -> Body:
    topic = node_topic(node, entity.leaf)
    unknown = "v is none"
    if entity.leaf == "night":
        # It is retained, and Home Assistant takes a replay for a new message.
        unknown += f" or {_AGE_S} > {NIGHT_SHOWN_S}"
    value = f"{{% set v = value_json.{entity.field} %}}{{{{ none if {unknown} else ({entity.value}) }}}}"
    attributes = _as_json(entity.attributes)
    if entity.leaf == "night":
        # An empty message withdraws the last sleeper's night.
        value = f"{{% if value_json is defined %}}{value}{{% else %}}None{{% endif %}}"
        attributes = f"{{% if value_json is defined %}}{attributes}{{% else %}}{{}}{{% endif %}}"
    config = {
        "platform": entity.platform,
        "unique_id": f"bednode:{node}:{entity.key}",
        "name": entity.name,
        "state_topic": topic,
        "availability_topic": node_topic(node, "status"),
        "value_template": value,
        **entity.options,
    }
    if entity.leaf in EXPIRE_AFTER_S:
        config["expire_after"] = EXPIRE_AFTER_S[entity.leaf]
    if entity.attributes:
        config |= {"json_attributes_topic": topic, "json_attributes_template": attributes}
    return config


def _event(node: str) -> Body:
    # Delivery is at least once, and a broker or bridge may hold a message back. The clocks get some slack.
    repeat = "value_json.journal == this.attributes.get('journal') and value_json.seq <= this.attributes.seq"
    late = f"value_json.time_trusted and {_AGE_S} - value_json.noticed_after_s > {2 * EVENT_FRESH_S:g}"
    news = _as_json(_EVENT_ATTRIBUTES, event_type="event")
    # No availability: each return from `unavailable` would set off a state trigger with the last event.
    return {
        "platform": "event",
        "unique_id": f"bednode:{node}:event",
        "name": "Event",
        "icon": "mdi:bed",
        "state_topic": node_topic(node, "event"),
        "event_types": get_args(EventName),
        "value_template": f"{{% if not ({repeat}) and not ({late}) %}}{news}{{% endif %}}",
    }


def _as_json(fields: tuple[str, ...], **renamed: str) -> str:
    sources = {field: field for field in fields} | renamed
    pairs = ", ".join(f"'{name}': value_json.{field}" for name, field in sources.items())
    return f"{{{{ {{{pairs}}} | tojson }}}}"
