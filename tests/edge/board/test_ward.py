"""What the tiles say, on a clock that the test moves."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.board.alert_words import is_alert
from edge.board.orders import OrderRefused
from edge.board.roster import Roster
from edge.board.ward import MAX_BEDS, Ward
from edge.publish.link import Message
from edge.records.alerts import AlertName
from tests.support.board import alert, event, released_state, state

APNOEA = alert("no_breathing", "high")


class Rig:
    def __init__(self, roster=None, only=()):
        self.now_s = 1000.0
        self.ward = Ward(roster or Roster(), only, lambda: self.now_s)
        self.ward.link_changed(None)

    def hear(self, leaf, text, after_s=0, bed="bed-1", retain=False):
        self.now_s += after_s
        self.ward.hear(Message(f"bednode/{bed}/{leaf}", text, retain))

    def tile(self, after_s=0):
        self.now_s += after_s
        return self.ward.view()[1]["bed-1"]

    def alarms(self, *parts, after_s=0):
        return [tuple(alarm[part] for part in parts) for alarm in self.tile(after_s)["alarms"]]

    def press(self, action, **more):
        return self.ward.act({"action": action, "bed": "bed-1"} | more)

    def beds(self):
        return self.ward.view()[0]["order"]


@pytest.fixture
def rig():
    return Rig()


def test_every_alert_of_the_node_has_words():
    assert all(map(is_alert, AlertName.__args__))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, ["Test sleeper", "In bed, still", '"64"', '"14"', "Since turn: 1 h 15 min"]),
        ({"in_bed": None}, ["Cannot tell if in bed"]),
        ({"monitoring": False}, ["Monitoring is off"]),
        ({"source": "simulated"}, ["Simulated, not a real bed"]),
        ({"source": "replay"}, ["Recording, not a real bed"]),
        (
            {"visitor": True, "heart_rate_bpm": None, "heart_rate_reason": "not_alone"},
            ["visitor", "not alone"],
        ),
        ({"heart_rate_bpm": None, "heart_rate_reason": "new_reason"}, ["new reason"]),
        ({"history_fault": "the disk is full."}, ["History is not being kept"]),
    ],
)
def test_a_tile_says_it_in_words(rig, fields, words):
    rig.hear("state", state(**fields))
    assert [word for word in words if word not in json.dumps(rig.tile())] == []


def test_limits_are_shown_unless_their_alert_is_off(rig):
    limits = {"low_heart_rate_bpm": 40, "high_heart_rate_bpm": 130, "disabled": ["low_breathing_rate"]}
    limits |= {"low_breathing_rate_bpm": 8, "high_breathing_rate_bpm": 30}
    rig.hear("limits", json.dumps(limits), retain=True)
    rig.hear("state", state())
    assert (rig.tile()["heart"]["note"], rig.tile()["breathing"]["note"]) == ("limits 40 to 130", None)


def test_time_out_of_bed_is_given_only_for_an_exit_that_was_seen(rig):
    rig.hear("state", state())
    for _ in range(14):
        rig.hear("state", state(in_bed=False), after_s=5)
    assert rig.tile()["presence"] == "Out of bed for 1 min"
    rig.hear("state", state(in_bed=False), after_s=25)
    assert rig.tile()["presence"] == "Out of bed"


def test_values_go_after_20_s_and_the_alarm_comes_at_30(rig):
    rig.hear("state", state())
    assert rig.tile(after_s=19.5)["heart"]["value"] == "64"
    assert not {"heart", "breathing", "turn"} & rig.tile(after_s=0.5).keys()
    rig.hear("status", "online")
    assert rig.alarms("title", after_s=9.5) == []
    assert rig.alarms("title", "sounds", after_s=0.5) == [("Bed silent", True)]
    rig.hear("state", state())
    assert rig.alarms("title") == []


def test_a_silenced_loss_sounds_again_after_a_while_and_on_the_next_loss(rig):
    rig.hear("status", "offline")
    rig.press("silence", alert="contact-lost")
    assert rig.alarms("title", "sounds", after_s=899) == [("Unit offline", False)]
    assert rig.alarms("sounds", after_s=1) == [(True,)]
    rig.press("silence", alert="contact-lost")
    rig.hear("state", state())
    rig.hear("status", "offline")
    assert rig.alarms("sounds") == [(True,)]


def test_an_alert_outlasts_the_bed_s_silence_and_its_pause_does_not(rig):
    rig.hear("event", event("no_breathing", detail="For 31 s."))
    rig.hear("state", state(APNOEA, paused_s=600))
    assert rig.alarms("status", "sounds") == [("Paused", False)]
    assert rig.alarms("urgency", "sounds", "action", after_s=30) == [
        ("Go now · When last heard", True, "silence"),
        ("Check in person", True, "silence"),
    ]
    assert "31" not in json.dumps(rig.tile())


def test_a_lost_broker_is_one_alarm_and_no_value_comes_back_with_it(rig):
    rig.hear("state", state())
    rig.ward.link_changed("the connection was lost.")
    assert [alarm["sounds"] for alarm in rig.ward.view()[0]["alarms"]] == [True]
    rig.ward.link_changed(None)
    assert "heart" not in rig.tile()
    rig.ward.link_changed("the connection was lost.")
    assert (rig.alarms("title", after_s=60), rig.tile()["presence"]) == ([], "Not watched")


def test_alerts_are_in_order_of_priority(rig):
    answered = alert("no_heartbeat", "high", acknowledged=True)
    others = alert("turn_due", "low"), alert("new_one", "odd"), alert("no_breathing", "high")
    rig.hear("state", state(answered, *others))
    assert rig.alarms("title", "urgency", "action") == [
        ("No breathing", "Go now · 2 min", "acknowledge"),
        ("No heartbeat", "Go now · 2 min", None),
        ("New one", "Go soon · 2 min", "acknowledge"),
        ("Turn due", "Look when passing · 2 min", "acknowledge"),
    ]


def test_an_event_shows_at_once_and_outlives_only_a_state_that_it_overtook(rig):
    rig.hear("state", state())
    for name in ("bed_exit", "sensor_fault_cleared", "high_heart_rate"):
        rig.hear("event", event(name))
    rig.hear("state", state(), after_s=0.1)
    assert rig.alarms("title", "sounds") == [("High heart rate", True)]
    rig.hear("state", state(), after_s=5)
    assert rig.alarms("title") == []


def test_an_alert_that_comes_again_sounds_again(rig):
    apnoea = alert("no_breathing", "high")
    rig.hear("state", state(apnoea))
    rig.press("silence", alert="no_breathing")
    rig.hear("state", state(apnoea | {"ended": True}), after_s=5)
    assert rig.alarms("urgency", "sounds") == [("Go now · Ended unseen, began 2 min ago", False)]
    rig.hear("event", event("no_breathing"))
    assert rig.alarms("sounds") == [(True,)]


def test_so_does_one_that_ends_and_returns_between_two_states(rig):
    rig.hear("state", released_state("no_vital_signs"))
    rig.press("silence", alert="no_vital_signs")
    rig.hear("event", event("no_vital_signs"))
    assert rig.alarms("sounds") == [(False,)]
    for name in ("no_vital_signs_cleared", "no_vital_signs"):
        rig.hear("event", event(name))
    rig.hear("state", released_state("no_vital_signs"), after_s=5)
    assert rig.alarms("sounds") == [(True,)]


def test_a_command_counts_only_when_the_node_shows_it(rig):
    rig.hear("state", state(APNOEA))
    acknowledge, pause = rig.press("acknowledge", alert="no_breathing"), rig.press("pause", seconds=300)
    assert acknowledge.command() == {"command": "acknowledge", "alert": "no_breathing"}
    assert pause.command() == {"command": "pause", "seconds": 300}
    rig.hear("state", state(APNOEA), after_s=5)
    assert rig.alarms("action", "sounds", "status") == [("asking", True, None)]
    rig.hear("state", state(APNOEA), after_s=7)
    [(failure, *rest)] = rig.alarms("failure", "action", "sounds", "status")
    assert failure.startswith("Not acknowledged") and rest == ["silence", True, None]
    assert rig.tile()["failure"].startswith("Not paused") and "paused" not in rig.tile()
    rig.hear("state", state(APNOEA | {"acknowledged": True}, paused_s=290))
    assert rig.alarms("failure", "sounds", "status") == [(None, False, "Acknowledged")]
    assert (rig.tile().get("failure"), rig.tile()["action"]) == (None, "resume")


def test_a_released_node_s_alerts_get_priorities_and_a_high_one_stays_until_seen(rig):
    rig.hear("state", released_state("sensor_fault", "no_vital_signs"))
    assert rig.alarms("level", "action") == [("high", "silence"), ("low", "silence")]
    assert rig.tile()["action"] is None
    with pytest.raises(OrderRefused, match="too old"):
        rig.press("acknowledge", alert="no_vital_signs")
    rig.hear("state", released_state(), after_s=5)
    assert rig.alarms("urgency", "sounds") == [("Go now · Ended unseen", True)]
    rig.press("silence", alert="no_vital_signs")
    assert rig.alarms("title") == []


def test_nothing_of_the_last_sleeper_stays(rig):
    rig.hear("state", state(APNOEA))
    rig.press("silence", alert="no_breathing")
    rig.hear("state", state(APNOEA, stay="second", sleeper=None))
    assert (rig.tile()["sleeper"], rig.alarms("sounds")) == (None, [(True,)])


@pytest.mark.parametrize(
    "request_",
    [
        {"action": "pause", "seconds": 3601},
        {"action": "pause", "seconds": True},
        {"action": "acknowledge", "alert": ["no_breathing"]},
        {"action": "acknowledge", "alert": "turn_due"},
        {"action": "resume", "bed": "#"},
        {"action": "resume", "bed": "bed-2"},
        {"action": "remove"},
        {"action": "set"},
    ],
)
def test_a_bad_request_is_refused(rig, request_):
    rig.hear("state", state(APNOEA))
    rig.hear("status", "offline", bed="bed-2")
    with pytest.raises(OrderRefused):
        rig.press(**request_)


def test_a_remembered_bed_is_missed_and_a_removed_one_returns_only_by_measuring():
    rig = Rig(Roster(frozenset({"bed-10", "bed-1", "bed-2"})))
    assert rig.beds() == ["bed-1", "bed-2", "bed-10"]
    assert rig.alarms("title", after_s=30) == [("Bed silent",)]
    rig.press("remove")
    rig = Rig(rig.ward.roster())
    rig.hear("status", "offline", retain=True)
    assert "bed-1" not in rig.beds()
    rig.hear("state", state())
    assert "bed-1" in rig.beds()


def test_listed_beds_are_the_only_ones():
    rig = Rig(Roster(frozenset({"old"})), only=["west", "east"])
    rig.hear("state", state())
    assert rig.beds() == ["west", "east"]


def test_too_many_beds_are_told_of(rig):
    for number in range(MAX_BEDS + 1):
        rig.hear("status", "online", bed=f"bed-{number}")
    assert len(rig.beds()) == MAX_BEDS and "not shown" in rig.ward.view()[0]["notices"][0]


def test_a_malformed_or_retained_state_neither_clears_an_alert_nor_passes_for_life(rig):
    rig.hear("state", state(APNOEA))
    bad = ["{", "[]", "{}", "[" * 20_000, state(in_bed="yes"), state(active_alerts=None), state(alerts=[1])]
    for text in [*bad, state(sleeper="x" * 40_000)]:
        rig.hear("state", text, after_s=3)
    rig.hear("state", state(), retain=True)
    rig.hear("state", state(), bed="<b>")
    assert rig.alarms("title", after_s=6) == [("No breathing",), ("Bed silent",)]
    assert (rig.ward.ignored, rig.beds()) == (10, ["bed-1"])


_LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | st.just(10**400) | st.text(max_size=5)


@given(
    st.recursive(_LEAVES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("a"), inner))
)
def test_no_value_in_any_field_breaks_the_board_or_hides_an_alert(value):
    rig = Rig()
    rig.hear("state", state(APNOEA))
    for leaf, text in {
        "state": state(APNOEA),
        "event": event("no_breathing"),
        "limits": '{"disabled": 0}',
    }.items():
        for name in json.loads(text).keys() - {"alerts"}:
            rig.hear(leaf, json.dumps(json.loads(text) | {name: value}))
            assert ("No breathing",) in rig.alarms("title")
            json.dumps(rig.tile(), allow_nan=False)
    for name in APNOEA:
        rig.hear("state", state(alerts=[APNOEA | {name: value}], active_alerts=["no_breathing"]))
        assert ("No breathing",) in rig.alarms("title")


@pytest.mark.parametrize("known_by", ["id", "since"])
def test_an_alert_that_came_again_while_the_link_was_down_is_not_silenced(rig, known_by):
    rig.hear("state", state(APNOEA | {known_by: "2026-03-28T21:00:00Z"}))
    [(key,)] = rig.alarms("key", after_s=40)[:1]
    rig.press("silence", alert="no_breathing")
    rig.hear("state", state(APNOEA | {known_by: "2026-03-28T21:03:00Z"}), after_s=120)
    assert rig.alarms("sounds") == [(True,)]
    with pytest.raises(OrderRefused, match="has gone"):
        rig.press("acknowledge", alert="no_breathing", key=key)


def test_an_emergency_leads_its_tile_even_when_answered_and_a_live_one_leads_an_ended(rig):
    fault, ended = alert("sensor_fault", "low"), alert("rhythmic_movement", "high", ended=True)
    pause = alert("breathing_pause", "low", covered_by="no_breathing")
    rig.hear("state", state(ended, APNOEA | {"acknowledged": True}, pause, fault, breathing_rate_bpm=None))
    assert rig.alarms("name") == [("no_breathing",), ("sensor_fault",), ("rhythmic_movement",)]
    assert (
        rig.alarms("also")[0] == ("Also: Breathing pause",)
        and rig.tile()["breathing"]["note"] == "none found"
    )
    assert "Ended unseen, began 2 min ago" in rig.alarms("urgency")[2][0]


def test_a_name_and_an_id_go_only_to_a_node_that_knows_them(rig):
    rig.hear("state", state(APNOEA))
    assert rig.press("acknowledge", alert="no_breathing", by="Ada").command().keys() == {"command", "alert"}
    assert "by" not in rig.press("resume", by="Ada").command()
    with pytest.raises(OrderRefused, match="too old"):
        rig.press("test")
    rig.hear("limits", '{"remind_s": 120}')
    rig.hear("state", state(APNOEA | {"id": "a1"}))
    assert {"id": "a1", "by": "Ada"}.items() <= rig.press(
        "acknowledge", alert="no_breathing", by="Ada"
    ).command().items()
    assert rig.press("test", by="Ada").command() == {"command": "test", "by": "Ada"}


def test_a_pause_that_was_asked_for_one_sleeper_is_not_given_to_the_next(rig):
    rig.hear("state", state(stay="second"))
    with pytest.raises(OrderRefused, match="another sleeper"):
        rig.press("pause", seconds=60, stay="first")


def test_a_bed_that_was_well_gets_time_to_find_the_broker_again(rig):
    rig.hear("state", state())
    rig.ward.link_changed("gone")
    rig.now_s += 45
    rig.ward.link_changed(None)
    rig.hear("status", "offline", retain=True)
    assert rig.alarms("title", after_s=25) == [] and rig.tile()["look"] == "unwatched"
    assert rig.alarms("title", after_s=10) == [("Unit offline",)]


def test_a_removed_bed_comes_back_with_its_limits(rig):
    rig.hear("limits", '{"low_heart_rate_bpm": 40, "high_heart_rate_bpm": 130}')
    rig.hear("status", "offline")
    rig.press("remove")
    rig.hear("state", state())
    assert rig.tile()["heart"]["note"] == "limits 40 to 130"


def test_the_login_is_blamed_only_after_a_while(rig):
    assert not rig.ward.view()[0]["notices"]
    rig.now_s += 31
    assert "login" in rig.ward.view()[0]["notices"][0]


def test_units_that_need_an_installer_come_first(rig):
    well = {"faults": [], "version": "0.3.0", "time_trusted": True, "disk_free_bytes": 9e9}
    for bed, health in (("bed-1", well), ("bed-2", well | {"faults": ["journal: the disk is full."]})):
        rig.hear("state", state(), bed=bed)
        rig.hear("health", json.dumps(health), bed=bed)
    assert [(row["bed"], row["needs"]) for row in rig.ward.units({})] == [
        ("bed-2", ["journal: the disk is full."]),
        ("bed-1", []),
    ]
