"""The public surface as data, `{name: facts}`, and what counts as breaking it."""

import json
from datetime import datetime

from tests.releases.folders import clock_at
from tests.support.broker import wait_for
from tests.support.node import NodeProcess

_ENTITY_FACTS = ("platform", "state_topic", "unit_of_measurement", "device_class", "state_class")
_MORNING = datetime.fromisoformat("2026-03-01T08:58:30Z")


def published_surface(folder, broker, listen, env=None):
    """What a node with everything turned on says to a broker. `listen` opens a subscriber."""
    node = NodeProcess(
        folder,
        node={"trust_clock": "always"},
        source={"speed": 30},
        camera={"driver": "simulate"},
        night={"time_zone": "UTC"},
        recorder={"enabled": False},
        mqtt={"url": broker.url, "commands": True},
        fhir={"patient": "Patient/example"},
    )
    with node, listen(broker.port) as live:
        node.start(prelude=clock_at(_MORNING.timestamp()), env=env)
        live.wait_for("history", lambda record: record["type"] == "night")
        live.publish("bednode/bed-1/command", '{"command": "resend", "first_seq": 1, "last_seq": 1}')
        wait_for(lambda: [each["seq"] for each in live.payloads("history")].count(1) > 1, "the resend")
        assert node.stop() == 0, node.log
        live.catch_up()
    with listen(broker.port) as late:
        late.catch_up()
    retained = {heard.topic for heard in late.heard if heard.retained}
    surface = {}
    for topic in {heard.topic for heard in live.heard} - {"bednode/test/marker"}:
        kinds = {_kind(heard.text) for heard in live.heard if heard.topic == topic}
        surface[f"topic {topic}"] = {"retained": topic in retained, "names": sorted(kinds)}
    discovery = live.payloads("config")[-1]
    surface["home assistant device"] = {"names": discovery["device"]["identifiers"]}
    for entity in discovery["components"].values():
        if "unique_id" in entity:
            facts = {name: entity[name] for name in _ENTITY_FACTS if name in entity}
            facts |= {"names": names} if (names := entity.get("event_types") or entity.get("options")) else {}
            surface[f"home assistant entity {entity['unique_id']}"] = facts
    return surface


def _kind(text):
    if not text.startswith("{"):
        return text
    payload = json.loads(text)
    return payload.get("type") or payload.get("resourceType") or payload.get("command") or "object"


def breaks(released, now):
    """Each way in which `now` would fail a program that was written against `released`."""
    found = [f"{name} is gone" for name in released if name not in now]
    for name, facts in now.items():
        if name in released:
            found += [
                f"{name}: {fact} was {was!r} and is {facts.get(fact)!r}"
                for fact, was in released[name].items()
                if not _still_holds(fact, was, facts.get(fact))
            ]
        elif facts.get("required") and name.rpartition(" > ")[0] in {*released, "setting"}:
            found.append(f"{name} is new and required")
    return found


def _still_holds(fact, was, now):
    match fact:
        case "names":
            return set(was) <= set(now or ())
        case "choices":
            return now is None or (was is not None and set(was) <= set(now))
        case "low":
            return now is None or (was is not None and now <= was)
        case "high":
            return now is None or (was is not None and now >= was)
        case "required":
            return was or not now
    return was == now
