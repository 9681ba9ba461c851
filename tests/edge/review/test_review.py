"""Review, against what the pipeline itself raises with the same limits."""

import contextlib
import functools

import numpy as np
import pytest

from edge.night.day import LocalDay
from edge.records.alerts import WATCHED
from edge.records.command import CommandRefused
from edge.records.envelope import iso_time
from edge.records.mark import marked_event
from edge.review.episodes import KEYS, review
from edge.review.journal import is_notable
from edge.review.replay import replay
from edge.review.stored import sort_records
from edge.settings import Settings
from edge.settings.alerts import SETTABLE, AlertSettings
from edge.settings.night import NightSettings
from edge.settings.node import NodeSettings
from edge.settings.recorder import RecorderSettings
from edge.store.erasing import erase_raw_files
from edge.store.journal import Entry, Journal, Moment
from edge.store.raw_reading import open_raw
from edge.store.recorder import Recorder
from edge.store.stays import Stay
from hal.channels import Channel, Role
from hal.errors import InputError
from hal.sim.scenario import Action, FaultKind, Jerks, Move, SensorFault, Span
from hal.source import Block
from tests.edge.night.beds import play, scenario

ZERO_S, UTC = 1.8e9 - 1.8e9 % 86_400, NightSettings(time_zone="UTC")
NIGHT = scenario(
    Move(Action.ENTER, 8),
    Move(Action.TURN, 330, 80),
    Move(Action.LEAVE, 780),
    jerks=(Jerks(Span(60, 150), size=10), Jerks(Span(200, 230), size=60)),
    breathing_pauses=(Span(270, 297), Span(450, 500)),
    signs_faded=(Span(560, 610),),
    faults=(SensorFault(1, FaultKind.FLAT, Span(660, 750)),),
    rate_hz=100.0,
)
LOWER = {
    "rhythmic_times_beat": 5,
    "prolonged_s": 60,
    "no_breathing_s": 15,
    "no_vital_signs_s": 30,
    "high_heart_rate_bpm": 55,
    "low_breathing_rate_bpm": 20,
    "restlessness_s": 60,
    "sensor_fault_s": 20,
    "out_of_bed_s": 30,
}
HIGHER = {"rhythmic_times_beat": 150, "no_breathing_s": 90, "no_heartbeat_s": 90, "breathing_pause_s": 35}


@functools.cache
def records(*limits):
    settings = Settings(alerts=AlertSettings(**dict(limits)), night=UTC)
    bodies = play(NIGHT, 872, [0, 1, 8, 9, 10, 11], settings=settings, clock=(ZERO_S, True)).bodies
    return [
        body | {"time": iso_time(ZERO_S + body["offset_s"])} for body in bodies if body["type"] != "state"
    ]


def beginnings(spans):
    return sorted((span.alert, round(span.from_s - ZERO_S)) for span in spans)


@pytest.mark.parametrize("limits", [{}, LOWER, HIGHER], ids=["usual", "lower", "higher"])
def test_the_stored_readings_give_what_a_node_with_those_limits_raised(limits):
    raised = beginnings(sort_records(records(*limits.items())).raised)
    again = beginnings(replay(sort_records(records()), AlertSettings(**limits), LocalDay(UTC), WATCHED))
    assert raised and [name for name, _ in again] == [name for name, _ in raised]
    assert [at_s for _, at_s in again] == pytest.approx([at_s for _, at_s in raised], abs=20)


def test_with_no_change_it_lists_what_was_raised_and_what_nearly_was():
    stored = sort_records(records())
    episodes = review(stored, AlertSettings(), LocalDay(UTC), AlertSettings())
    assert beginnings(each for each in episodes if each.would_raise) == beginnings(stored.raised)
    sizes = {each.alert: each.size for each in episodes if not each.raised}
    assert sizes == pytest.approx({"rhythmic_movement": 10, "no_breathing": 25, "no_vital_signs": 48}, abs=4)


def test_every_limit_belongs_to_an_alert():
    assert KEYS.keys() == {*WATCHED}
    of_all = {"profile", "remind_s", "escalate_s"}
    assert {key for keys in KEYS.values() for key in keys} == {*SETTABLE} - of_all


@pytest.mark.parametrize(
    "given",
    [
        {"kind": "fit"},
        {"kind": ["note"]},
        {"note": "x" * 201},
        {"note": "two\nlines"},
        {"note": 5},
        {"length_s": float("nan")},
        {"length_s": True},
        {"alert": {}},
        {"time": "2027-01-15T03:00"},
        {"time": iso_time(ZERO_S + 3600)},
        {"time": iso_time(ZERO_S - 7200)},
        {"from": "me"},
    ],
    ids=str,
)
def test_a_mark_that_cannot_be_meant_is_refused(given):
    with pytest.raises(CommandRefused):
        marked_event({"command": "mark", "kind": "note"} | given, ZERO_S, ZERO_S - 3600)


def test_the_signal_round_an_episode_outlives_the_ring_until_its_stay_is_erased(tmp_path):
    recorder = RecorderSettings(max_mb=0.1, keep_free_mb=0, when="always")
    settings = Settings(node=NodeSettings(data_dir=tmp_path), recorder=recorder, night=UTC)
    mark = marked_event({"kind": "seizure"}, ZERO_S, None) | {"offset_s": 2500}
    with contextlib.closing(Journal(tmp_path, settings.journal)) as journal:
        moments = [(body, Moment(ZERO_S + body["offset_s"], True, "", 0)) for body in (*records(), mark)]
        journal.append([Entry("bed", body, moment) for body, moment in moments])
    ring = Recorder(settings, [Channel("a", Role.BCG, -5, 5)], 100, functools.partial(is_notable, settings))
    ring.push(Block(np.random.default_rng(0).normal(size=(1, 400_000)), 0, 100), True, ZERO_S, True)
    ring.close()
    for near_miss_alert_and_mark_s in (70, 460, 2500):
        at_s = ZERO_S + near_miss_alert_and_mark_s
        assert open_raw(tmp_path, at_s - 60, at_s + 60).duration_s == pytest.approx(120)
    with pytest.raises(InputError, match="No raw signal was kept"):
        open_raw(tmp_path, ZERO_S + 1500, ZERO_S + 1600)
    erase_raw_files(tmp_path, Stay("s1", 0, source_at_upgrade="sensors"))
    assert not list(tmp_path.rglob("*.edf"))
