"""A bed in a real Home Assistant, through the ward's broker: `make home-assistant`."""

import signal
import time

import pytest

from edge.publish.homeassistant_entities import ENTITIES
from edge.settings.alerts import SETTABLE
from tests.heavy.home_assistant.driver import zone_where_it_is
from tests.heavy.home_assistant.script import FADING_SIGNS, HEART_RATE, Script
from tests.support.broker import wait_for
from tests.support.journals import fill_journal
from tests.support.payloads import payload
from tests.support.ward import WardClient

pytestmark = pytest.mark.timeout(600)

IN_BED, EVENT = "binary_sensor.bed_1_in_bed", "event.bed_1_event"
SHORT_STAY = """
from hal.sim import scenario as s
s.default_nights = lambda *_: (s.Move(s.Action.ENTER, 8, 6), s.Move(s.Action.LEAVE, 400, 4))
"""


def entity_id(entity):
    return f"{entity.platform}.bed_1_{entity.key}"


def near_the_simulated_pulse(state):
    return state[0].isdigit() and 55 < float(state) < 75


def is_known(state):
    return state not in ("unknown", "unavailable")


def test_a_real_node_appears_as_one_device_and_its_bed_exit_fires_the_example(home, node):
    node.configure(camera={"driver": "simulate"})
    node.start(prelude=SHORT_STAY)
    home.wait_for(
        {IN_BED: "on", HEART_RATE: near_the_simulated_pulse, "binary_sensor.bed_1_node_fault": "off"}
    )
    assert {name: set(ids) for name, ids in home.look()["devices"].items()} == {
        "bed-1": {EVENT, *map(entity_id, ENTITIES)}
    }
    home.wait_for({"binary_sensor.bed_1_warm_body_in_bed": "on"})
    home.wait_for({IN_BED: "off", HEART_RATE: "unknown", "sensor.bed_1_no_heart_rate_reason": "not_in_bed"})
    [notification] = wait_for(lambda: home.look()["notifications"], "the automation")
    assert notification.startswith("bed-1 was left at 0")


def test_discovery_in_parts_gives_every_entity_and_a_restart_of_home_assistant_heals(home, node, broker):
    broker.stop()
    settings = broker.folder / "mosquitto.conf"
    settings.write_text(settings.read_text().replace("max_packet_size 256000", "max_packet_size 10000"))
    broker.start()
    node.start()
    # The first is in the retained part, and the second is not.
    well = {IN_BED: "on", "binary_sensor.bed_1_node_fault": "off"}
    home.wait_for(well)
    [entities] = home.look()["devices"].values()
    assert len(entities) == 1 + sum(not entity.needs_camera for entity in ENTITIES)
    home.stop()
    home.start().wait_for(well)


def test_a_real_node_s_variability_night_and_alert_arrive(home, node):
    morning = time.strftime("%H:%M", time.gmtime(time.time() + 900))
    node.configure(source={"speed": 15}, night={"time_zone": "UTC", "ends_at": morning})
    node.start(prelude=FADING_SIGNS.format(after_s=1200))
    home.wait_for({"sensor.bed_1_hrv_rmssd": is_known, "sensor.bed_1_activity": "still"})
    home.wait_for(
        {"sensor.bed_1_night_heart_rate": near_the_simulated_pulse, "sensor.bed_1_night_exits": "0"}
    )
    home.wait_for({"binary_sensor.bed_1_no_vital_signs": "on", IN_BED: "on", HEART_RATE: "unknown"})
    assert home.look()["notifications"] == []


def test_silence_is_unavailable_and_a_restart_of_any_side_heals(home, node, broker):
    well, silent = (
        {IN_BED: "on", HEART_RATE: near_the_simulated_pulse},
        {IN_BED: "unavailable", HEART_RATE: "unavailable"},
    )
    node.configure(source={"speed": 1}, mqtt={"keepalive_s": 600})
    node.start()
    home.wait_for(well)
    # Frozen with its link up, so there is no will, and only expiry can tell.
    node.process.send_signal(signal.SIGSTOP)
    home.wait_for(silent)
    node.stop(signal.SIGKILL)
    node.start()
    home.wait_for(well)

    home.stop()
    home.start().wait_for(well)

    # The broker forgets the retained discovery as well, while Home Assistant is away.
    home.stop()
    broker.stop()
    (broker.folder / "mosquitto.db").unlink()
    broker.start()
    home.start().wait_for(well)

    broker.stop()
    home.wait_for(silent)
    broker.start()
    home.wait_for(well)
    assert node.stop() == 0
    home.wait_for(silent)
    assert list(home.look()["devices"]) == ["bed-1"]


def test_a_backlog_with_a_bed_exit_in_it_changes_nothing(home, node, broker):
    broker.stop()
    node.configure(source={"speed": 100})
    fill_journal(node.data_dir, 600)
    assert node.start("--for", 450, prelude=SHORT_STAY).wait() == 0, node.log
    assert "bed_exit" in [record.get("event") for record in node.records()]
    broker.start()
    # Slow enough for Home Assistant to be listening while most of it passes.
    node.configure(source={"speed": 1}, mqtt={"backlog_per_s": 20})
    node.start(prelude="from hal.sim import scenario\nscenario.default_nights = lambda *_: ()")
    pulses = set()

    def drained():
        pulses.add(home.states().get(HEART_RATE, "unavailable"))
        return node.health()["backlog"] == 0 and "unknown" in pulses

    wait_for(drained, "the backlog to drain", 120)
    assert not list(filter(is_known, pulses))
    assert (home.states()[EVENT], home.look()["notifications"]) == ("unknown", [])


def test_every_entity_shows_its_value_and_null_as_unknown(home, script):
    leaves = {entity.leaf for entity in ENTITIES}
    more = {"limits": dict.fromkeys(SETTABLE, 60) | {"profile": "adult"}}
    for leaf in leaves:
        script.say(leaf, **more.get(leaf, {}))
    home.wait_for({entity_id(each): is_known for each in ENTITIES if each.key != "alert"})
    script.say("state", active_alerts=["breathing_pause"])
    script.say("health", ok=False, faults=['source: "{{ 1 + 1 }}" is flat.'])
    script.say("night", alerts={"breathing_pause": 2, "sensor_fault": 1})
    home.wait_for(
        {
            "binary_sensor.bed_1_alert": "on",
            "binary_sensor.bed_1_breathing_pause": "on",
            "binary_sensor.bed_1_no_vital_signs": "off",
            "binary_sensor.bed_1_node_fault": "on",
            "sensor.bed_1_time_since_turn": "90",
            "sensor.bed_1_night_time_in_bed": "1.5",
            "sensor.bed_1_night_date": "2026-03-29",
            "sensor.bed_1_night_bed_time": "2026-03-28T21:00:00+00:00",
            "sensor.bed_1_night_alerts": "3",
        }
    )
    assert home.attributes("binary_sensor.bed_1_node_fault")["faults"] == ['source: "{{ 1 + 1 }}" is flat.']
    nulls = {leaf: payload(leaf, nulls=True, **more.get(leaf, {})) for leaf in leaves}
    for leaf, body in nulls.items():
        script.say(leaf, body)
    home.wait_for({entity_id(each): "unknown" for each in ENTITIES if nulls[each.leaf][each.field] is None})
    script.say("state", monitoring=False, paused_s=None)
    home.wait_for({"binary_sensor.bed_1_alert": "unknown", "binary_sensor.bed_1_breathing_pause": "unknown"})


def test_last_night_outlives_a_restart_and_an_older_one_is_unknown(home, script):
    script.say("night", age_s=3600, exits=2, retain=True)
    home.stop()
    home.start().wait_for({"sensor.bed_1_night_exits": "2"})
    script.say("night", age_s=3 * 86_400, exits=7, retain=True)
    home.wait_for({"sensor.bed_1_night_exits": "unknown"})


def test_the_camera_s_entities_go_with_the_camera(home, script):
    script.announce(has_camera=False)
    kept = {EVENT, *(entity_id(entity) for entity in ENTITIES if not entity.needs_camera)}
    wait_for(lambda: set(home.look()["devices"]["bed-1"]) == kept, "the entities to go")


def test_the_example_fires_once_for_each_fresh_exit_at_night_and_for_nothing_else(home, script, broker):
    def calls():
        script.settle()
        return len(home.look()["notifications"])

    script.event("bed_exit", 1)
    assert calls() == 1
    script.event("bed_exit", 1)
    assert calls() == 1, "a repeat"
    script.event("bed_exit", 2, age_s=600)
    assert calls() == 1, "one that was held back"
    script.event("bed_entry", 3)
    assert calls() == 1, "an entry"
    script.event("bed_exit", 4, age_s=600, noticed_after_s=598)
    script.event("sitting_on_edge_cleared", 5)
    assert calls() == 2, "one noticed late, with another event on its heels"
    script.event("bed_exit", 1, journal="new", age_s=86_400, time_trusted=False)
    assert calls() == 3, "from a new journal, and a node without a clock"

    script.status("offline")
    home.wait_for({HEART_RATE: "unavailable"})
    script.status("online")
    assert calls() == 3, "the node's return"
    broker.stop()
    home.wait_for({EVENT: "unavailable"})
    broker.start()
    assert calls() == 3, "the broker's return"
    home.stop()
    home.start()
    assert calls() == 0, "a restart, which also clears the notifications"
    assert home.attributes(EVENT)["event_type"] == "bed_exit"

    home.look(zone_where_it_is(14))
    script.event("bed_exit", 2, journal="new")
    assert calls() == 0, "by day"
    home.look(zone_where_it_is(23))
    script.event("bed_exit", 3, journal="new")
    assert calls() == 1


def test_the_ids_are_those_of_the_manual_whatever_the_area_and_the_name(home, broker):
    with WardClient(broker.login("bed-1")) as client:
        Script(client, home).announce(name="Sam's bed", area="Attic")
    wait_for(lambda: "sensor.sam_s_bed_heart_rate" in home.states(), home.states)
    area = home.post("template", {"template": "{{ area_name('sensor.sam_s_bed_heart_rate') }}"})
    assert area == "Attic"
    assert all(".sam_s_bed_" in each for each in home.look()["devices"]["Sam's bed"])
