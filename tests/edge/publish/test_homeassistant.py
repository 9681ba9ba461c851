"""The table of entities against the record types, and what is published. See also `make home-assistant`."""

import json
import re
import typing
from datetime import UTC, datetime
from types import SimpleNamespace

import jinja2
import pytest

from edge.night.alerts.rules import AlertWatch
from edge.node.wiring import extensions
from edge.publish.homeassistant import HomeAssistant
from edge.publish.homeassistant_controls import controls
from edge.publish.homeassistant_discovery import discovery
from edge.publish.homeassistant_entities import ENTITIES
from edge.publish.link import Message
from edge.records.alerts import WATCHED
from edge.records.envelope import Envelope
from edge.records.event import EventName
from edge.records.mark import marked_event
from edge.settings import Settings, load_settings
from edge.settings.alerts import AlertSettings
from edge.settings.homeassistant import HomeAssistantSettings
from hal.errors import InputError
from tests.support.needs import ROOT
from tests.support.node import to_toml
from tests.support.payloads import ON_TOPIC, may_be_null, payload
from tests.support.schema import assert_valid

COMPONENTS = discovery("bed-1", HomeAssistantSettings(), has_camera=True, remote_control=True)["components"]
CONTROLS = controls("bed-1")
# Of no use to a carer, or shown in another form.
NOT_SHOWN = {
    "state": "heart_rate_confidence breathing_rate_confidence channel msqi load_faults history_fault sleeper "
    "irregular_rhythm rhythm_pattern rhythmic_movement_hz",
    "epoch": "still_s moving_s restless_s thermal_x thermal_y thermal_movement_pct ij_ms jk_ms i_amplitude "
    "j_amplitude k_amplitude experimental_systolic_mmhg experimental_diastolic_mmhg "
    "experimental_stroke_volume_ml relabelled_s longest_still_s turns",
    "night": "still_s moving_s",
}
UNITS = {"bpm": ("bpm", "/min"), "kg": ("kg",), "m": ("m",), "ms": ("ms",), "pct": ("%",), "s": ("min", "h")}


def render(key, body, template="value_template", **attributes):
    def as_timestamp(moment):
        return datetime.fromisoformat(str(moment)).timestamp()

    names = {"now": lambda: datetime.now(UTC), "as_timestamp": as_timestamp}
    compiled = jinja2.Template(COMPONENTS[key][template], undefined=jinja2.StrictUndefined)
    return compiled.render(value_json=body, this=SimpleNamespace(attributes=attributes), **names)


def extension():
    return HomeAssistant("bed-1", HomeAssistantSettings(), has_camera=False)


@pytest.mark.parametrize(
    "entity",
    [each for each in ENTITIES if each.key not in ("alert", "alert_priority", "limits")],
    ids=lambda e: e.key,
)
def test_an_entity_fits_its_field(entity):
    hint = typing.get_type_hints(ON_TOPIC[entity.leaf])[entity.field]
    shown = render(entity.key, payload(entity.leaf))
    if entity.platform == "binary_sensor":
        assert shown in (entity.options["payload_on"], entity.options["payload_off"])
    elif "options" in entity.options:
        assert entity.options["options"] == typing.get_args(typing.get_args(hint)[0])
    elif "state_class" in entity.options:
        unit = entity.options.get("unit_of_measurement")
        assert unit in UNITS.get(entity.field.rpartition("_")[2], (None,))
        assert float(shown) == {"min": 90, "h": 1.5}.get(unit, 0 if entity.field == "alerts" else 5400)
    else:
        assert datetime.fromisoformat(shown)
    if may_be_null(hint):
        assert render(entity.key, payload(entity.leaf, nulls=True)) == "None"
    if entity.attributes:
        attributes = render(entity.key, payload(entity.leaf), "json_attributes_template")
        assert json.loads(attributes).keys() == set(entity.attributes)


@pytest.mark.parametrize("leaf", NOT_SHOWN)
def test_every_field_is_shown_or_left_out_on_purpose(leaf):
    shown = {name for each in ENTITIES if each.leaf == leaf for name in (each.field, *each.attributes)}
    fields = ON_TOPIC[leaf].__required_keys__ - Envelope.__required_keys__ - {"type"}
    assert fields - shown == set(NOT_SHOWN[leaf].split())


def test_every_event_and_alert_is_announced_once():
    assert COMPONENTS["event"]["event_types"] == typing.get_args(EventName)
    assert set(WATCHED) < COMPONENTS.keys()
    assert len({each["unique_id"] for each in COMPONENTS.values()}) == len(ENTITIES) + len(CONTROLS) + 1


def test_the_manual_names_every_entity_by_the_id_that_it_gets():
    manual = (ROOT / "docs/home-assistant.md").read_text()
    for key, component in COMPONENTS.items():
        assert key in CONTROLS or key == component["name"].lower().replace(" ", "_")
        assert f"`{key}`" in manual


def test_nothing_reads_history_and_every_reading_expires():
    assert "history" not in json.dumps(COMPONENTS)
    for entity in ENTITIES:
        assert entity.leaf == "limits" or COMPONENTS[entity.key]["expire_after"] > 0
        assert COMPONENTS[entity.key]["availability_topic"] == "bednode/bed-1/status"


@pytest.mark.parametrize(
    ("alerts", "monitoring", "shown"),
    [(["no_vital_signs"], False, "True"), (["sensor_fault"], True, "False"), ([], False, "None")],
)
def test_an_alert_reads_ok_only_while_the_bed_is_watched(alerts, monitoring, shown):
    assert render("no_vital_signs", payload("state", active_alerts=alerts, monitoring=monitoring)) == shown


def test_an_alert_that_is_disabled_or_paused_never_reads_ok():
    state = payload("state", paused_s=None, unwatched={"no_breathing": "disabled"})
    assert [render(key, state) for key in ("no_breathing", "no_heartbeat", "alert")] == [
        "None",
        "False",
        "False",
    ]
    assert render("alert", state | {"paused_s": 60}) == "None"


def test_the_priority_is_that_of_the_most_urgent_alert_that_nobody_has_answered():
    alerts = [
        {"priority": priority, "acknowledged": priority == "high", "covered_by": None}
        for priority in ("high", "medium", "low")
    ]
    state = payload("state", paused_s=None, alerts=alerts)
    assert render("alert_priority", state) == "medium"
    assert render("alert_priority", state | {"alerts": alerts[:1]}) == "none"
    assert render("alert_priority", state | {"paused_s": 60}) == "none"
    assert json.loads(render("alert_priority", state, "json_attributes_template"))["alerts"] == alerts


@pytest.mark.parametrize("key", CONTROLS)
def test_each_control_sends_a_command_that_the_node_obeys_and_shows_the_result(key):
    watch, control = AlertWatch(AlertSettings(), {}), CONTROLS[key]
    if key.startswith("mark_"):
        assert key == f"mark_{marked_event(json.loads(control['payload_press']), 0, None)['mark']['kind']}"
        return
    if control["platform"] == "button":
        watch.obey(json.loads(control["payload_press"]), "in a test")
        assert watch.standing.paused_s == (900 if key == "pause" else None)
        return
    value = "child" if key == "profile" else control["max" if key.startswith("high") else "min"]
    watch.obey(json.loads(jinja2.Template(control["command_template"]).render(value=value)), "in a test")
    limits = watch.in_force.fields()
    assert render(key, limits) == str(value if key == "profile" else float(value))
    assert render("limits", limits) == limits["profile"]
    assert json.loads(render("limits", limits, "json_attributes_template")).items() <= limits.items()


def test_without_remote_control_the_controls_are_withdrawn():
    components = discovery("bed-1", HomeAssistantSettings(), has_camera=True)["components"]
    assert all(components[key].keys() == {"platform"} for key in CONTROLS)


@pytest.mark.parametrize(
    ("fields", "is_news"),
    [
        ({}, True),
        ({"seq": 7}, False),
        ({"seq": 6}, False),
        ({"seq": 1, "journal": "other"}, True),
        ({"age_s": 600}, False),
        ({"age_s": 600, "noticed_after_s": 590}, True),
        ({"age_s": 600, "time_trusted": False}, True),
    ],
    ids=str,
)
def test_a_repeated_or_late_event_is_no_news(fields, is_news):
    event = payload("event", **{"event": "bed_exit", "journal": "j", "seq": 8, "noticed_after_s": 2} | fields)
    shown = render("event", event, journal="j", seq=7)
    assert json.loads(shown)["event_type"] == "bed_exit" if is_news else shown == ""


def test_only_the_last_night_is_published_and_it_is_kept_for_the_next_connection():
    home = extension()
    assert not home.on_record(payload("night", age_s=25 * 3600, seq=1))
    assert not home.on_record(payload("night", time_trusted=False, seq=2))
    assert not home.on_record(payload("event", seq=3))
    night = payload("night", age_s=3600, seq=5)
    [message] = home.on_record(night)
    assert (message.topic, json.loads(message.payload), message.retain) == (
        "bednode/bed-1/night",
        night,
        True,
    )
    assert message.expiry_s == pytest.approx(25 * 3600, abs=60)
    assert_valid(night)
    assert not home.on_record(payload("night", age_s=23 * 3600, seq=4)), "a resend"
    assert home.on_connect()[1].payload == message.payload
    assert render("night_exits", payload("night", age_s=27 * 3600)) == "None"


def test_the_last_sleeper_s_night_is_withdrawn_and_not_sent_again():
    present = ["anna"]
    home = HomeAssistant("bed-1", HomeAssistantSettings(), False, "sensors", lambda r: r["stay"] in present)
    assert home.on_record(payload("night", stay="anna"))
    present[0] = "ben"
    home.forget_night()
    assert home.on_record(payload("night", stay="anna")) == [Message("bednode/bed-1/night", "", retain=True)]
    assert not home.on_record(payload("night", stay="anna"))
    assert home.on_connect()[1:] == [Message("bednode/bed-1/night", "", retain=True)]
    shown = COMPONENTS["night_alerts"]
    emptied = [jinja2.Template(shown[key]).render() for key in ("value_template", "json_attributes_template")]
    assert emptied == ["None", "{}"]


def test_a_birth_is_answered_but_not_a_flood_of_them_or_a_will():
    home = extension()
    assert not home.on_message(Message("homeassistant/status", "offline"))
    assert home.on_message(Message("homeassistant/status", "online")) == home.on_connect()
    assert not home.on_message(Message("homeassistant/status", "online"))


def test_a_simulated_bed_says_so_on_its_device():
    [simulated] = extensions(Settings())
    models = [
        json.loads(home.on_connect()[0].payload)["device"]["model"] for home in (simulated, extension())
    ]
    assert models == ["bednode, SIMULATED: not a real bed", "bednode"]


def test_the_settings_name_the_device_and_move_the_topics():
    chosen = HomeAssistantSettings(name='Zoë\'s "{{ bed }}"', area="Attic", discovery_prefix="ha/upstairs")
    [home] = extensions(Settings(homeassistant=chosen))
    [message] = home.on_connect()
    assert (message.topic, message.retain) == ("ha/upstairs/device/bednode/bed-1/config", True)
    assert home.subscriptions == ("ha/upstairs/status",)
    config = json.loads(message.payload)
    assert (config["device"]["name"], config["device"]["suggested_area"]) == (chosen.name, "Attic")
    ids = {key: component.pop("default_entity_id", None) for key, component in config["components"].items()}
    assert (ids["in_bed"], ids["second_person"]) == (f"binary_sensor.{chosen.name}_in_bed", None)
    assert "Zoë" not in str(config["components"])
    assert config["components"]["second_person"] == {"platform": "binary_sensor"}
    assert extensions(Settings(homeassistant=HomeAssistantSettings(enabled=False))) == []


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("name", " "),
        ("name", "a\nb"),
        ("area", "x" * 101),
        *(("discovery_prefix", x) for x in ("", "ha/#", "ha/")),
    ],
)
def test_a_bad_setting_is_named(tmp_path, key, text):
    (tmp_path / "bednode.toml").write_text(to_toml({"homeassistant": {key: text}}))
    with pytest.raises(InputError, match=re.escape(f"homeassistant.{key}: ")):
        load_settings(tmp_path / "bednode.toml")
