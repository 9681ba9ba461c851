import numpy as np
import pytest

from edge.pipeline import Pipeline, analyse
from edge.settings import Settings
from edge.settings.presence import PresenceSettings
from hal.files import open_recording
from hal.sim.bed import EMPTY_LOAD_V, LOAD_V_PER_KG
from hal.sim.scenario import Action, Move, Span
from tests.edge.night.beds import ALREADY_IN, NO_LOAD, SIM_CALIBRATION, WITH_LOAD, PlayedNight, play, scenario
from tests.support.needs import recording
from tests.support.schema import assert_valid

ENTER, TURN, SIT, LEAVE = Action
GETS_IN = Move(ENTER, 8, 6)
TRIP = (
    GETS_IN,
    Move(TURN, 50, 6, 0.2, 0.3),
    Move(SIT, 85, 5, 0.5, 0.1),
    Move(LEAVE, 105, 4),
    Move(ENTER, 160, 6),
)
PASSAGES = [("bed_entry", 11), ("bed_exit", 107), ("bed_entry", 163)]
either_bed = pytest.mark.parametrize("rows", [WITH_LOAD, NO_LOAD], ids=["load", "no_load"])
any_calibration = pytest.mark.parametrize("calibration", [None, SIM_CALIBRATION], ids=["raw", "calibrated"])


def assert_passages(outcome, expected, within_s=None):
    events = [event for event in outcome.of("event") if "edge" not in event["event"]]
    assert [event["event"] for event in events] == [name for name, _ in expected]
    for event, (_, at_s) in zip(events, expected, strict=True):
        assert event["offset_s"] == pytest.approx(at_s, abs=2)
        assert within_s is None or event["offset_s"] + event["noticed_after_s"] <= at_s + within_s


def load_of(kg, from_s, until_s=np.inf, thump=True):
    """A thing that is put on the bed, and taken off."""

    def alter(volts, time_s):
        volts[8:] += LOAD_V_PER_KG * kg / 4 * ((time_s >= from_s) & (time_s < until_s))
        for at_s in (from_s, until_s) if thump else ():
            volts[:8] += 0.5 * np.sin(40 * time_s) * (np.abs(time_s - at_s) < 1.5)

    return alter


@any_calibration
@pytest.mark.parametrize("weight_kg", [14, 110])
def test_load_gives_each_passage_once_and_at_once(calibration, weight_kg):
    outcome = play(scenario(*TRIP, weight_kg=weight_kg), 210, calibration=calibration)
    assert_passages(outcome, PASSAGES, within_s=3)
    assert outcome.column("in_bed") == [True, True, True, True, False, True, True]
    assert outcome.epochs[4]["heart_rate_reason"] == "not_in_bed"
    # State goes out on the change itself.
    assert next(s["offset_s"] for s in outcome.of("state") if s["in_bed"]) <= 14
    for body in outcome.bodies:
        envelope = {"v": 1, "node": "n", "time": "", "time_trusted": False, "source": None, "stay": None}
        extra = (
            {"history_fault": None, "sleeper": None}
            if body["type"] == "state"
            else {"journal": "j", "seq": 1}
        )
        assert_valid(body | envelope | extra)


@pytest.mark.parametrize("room", [{}, {"pump": 1.0}, {"floor_ringing": 0.5}], ids=str)
def test_without_load_passages_come_from_movement_and_signs(room):
    moves = (Move(ENTER, 30, 6, 2), Move(TURN, 70, 6, 2), Move(LEAVE, 105, 4), Move(ENTER, 160, 6, 2))
    assert_passages(play(scenario(*moves, **room), 210, NO_LOAD), [("bed_entry", 33), *PASSAGES[1:]])


@pytest.mark.parametrize(
    "gains",
    [[1e-3] * 12, [-4e4] * 12, [3, -1, 1, 1, 1e3, 1, 1, 1, -2, 500, 0.01, -1]],
    ids=["mV", "inverted", "mixed"],
)
def test_unit_offset_and_sign_change_nothing(gains):
    def alter(volts, _):
        volts[:] = (volts + 7) * np.array(gains)[:, None]

    outcome = play(scenario(*TRIP), 190, alter=alter)
    assert_passages(outcome, PASSAGES)
    assert all(event["noticed_after_s"] <= 3 for event in outcome.of("event")[1:])


@either_bed
def test_a_start_with_someone_in_bed_tares_nobody_away(rows):
    outcome = play(scenario(ALREADY_IN, *TRIP[1:]), 190, rows)
    assert outcome.epochs[0]["in_bed"] and outcome.epochs[0]["heart_rate_bpm"]
    assert_passages(outcome, PASSAGES[1:], within_s=6 if rows is WITH_LOAD else None)


def test_a_steady_heart_with_no_breath_is_found_at_the_start_and_told_of():
    outcome = play(scenario(ALREADY_IN, breath_to_beat=0, heart_variability=0.5, noise=0.3), 330, NO_LOAD)
    assert outcome.names == ["cannot_monitor"] and outcome.column("heart_rate_reason")[:2] == [
        "machine",
        None,
    ]


def test_the_delays_are_settings():
    brief = (
        Move(ENTER, 20, 3),
        Move(LEAVE, 26, 3),
        Move(ENTER, 50, 6),
        Move(LEAVE, 90, 3),
        Move(ENTER, 96, 3),
    )
    settings = Settings(presence=PresenceSettings(entry_delay_s=8, exit_delay_s=10))
    outcome = play(scenario(*brief, Move(LEAVE, 130, 4)), 150, settings=settings, calibration=SIM_CALIBRATION)
    assert_passages(outcome, [("bed_entry", 53), ("bed_exit", 132)])
    assert [round(event["noticed_after_s"]) for event in outcome.of("event")] == pytest.approx([8, 10], abs=1)


@either_bed
def test_silence_is_never_an_exit_even_with_a_knock(rows):
    outcome = play(scenario(GETS_IN, signs_faded=(Span(60),)), 240, rows, alter=load_of(0, 100, 170))
    assert "bed_exit" not in outcome.names and "no_vital_signs" in outcome.names
    assert all(outcome.column("in_bed"))


@pytest.mark.parametrize("start", [GETS_IN, ALREADY_IN], ids=["zero_known", "zero_unknown"])
def test_with_load_a_turn_into_silence_is_no_exit(start):
    outcome = play(scenario(start, Move(TURN, 60, 5, x_m=0.3), signs_faded=(Span(63),)), 150)
    assert "bed_exit" not in outcome.names
    assert outcome.raised_at_s("no_vital_signs") == pytest.approx(125, abs=10)


def test_without_load_a_fade_soon_after_a_turn_is_no_exit():
    outcome = play(scenario(GETS_IN, Move(TURN, 60, 5), signs_faded=(Span(77),)), 160, NO_LOAD)
    assert "bed_exit" not in outcome.names and "no_vital_signs" in outcome.names


@either_bed
@pytest.mark.parametrize(
    "room", [{"noise": 0.5}, {"floor_ringing": 1.0}, {"hum": 5.0}, {"pump": 1.0}], ids=str
)
def test_an_empty_bed_is_never_occupied(rows, room):
    outcome = play(scenario(load_drift_kg_per_h=5, **room), 240, rows)
    assert not any(body["in_bed"] for body in outcome.bodies) and not outcome.names


def test_a_neighbours_heart_does_not_fill_an_empty_bed():
    def alter(volts, time_s):
        volts[:8] = np.where(time_s > 62, 2.5 + (volts[:8] - 2.5) / 10, volts[:8])
        volts[8:] -= LOAD_V_PER_KG * 15 * (time_s > 60)

    outcome = play(scenario(GETS_IN, Move(TURN, 58, 4)), 240, alter=alter)
    assert_passages(outcome, [("bed_entry", 11), ("bed_exit", 60)], within_s=3)
    assert outcome.column("heart_rate_bpm")[2:] == [None] * 6


def test_a_thing_on_the_bed_is_not_a_sleeper():
    calibrated = play(scenario(), 150, calibration=SIM_CALIBRATION, alter=load_of(6, 20))
    assert calibrated.column("in_bed") == [False] * 5 and not calibrated.names
    # With no scale to go by, the first load counts until it proves lifeless.
    raw = play(scenario(Move(ENTER, 120, 6)), 150, alter=load_of(6, 20))
    assert raw.names == ["bed_entry", "bed_entry"] and raw.epochs[3]["in_bed"] is None


def test_a_bag_left_behind_does_not_hide_the_exit():
    outcome = play(scenario(GETS_IN, Move(TURN, 40), Move(LEAVE, 70, 4)), 180, alter=load_of(15, 42))
    assert_passages(outcome, [("bed_entry", 11), ("bed_exit", 72)])


@any_calibration
def test_a_child_stays_in_bed_when_a_parent_gets_up(calibration):
    outcome = play(
        scenario(GETS_IN, Move(LEAVE, 150, 4), weight_kg=18),
        170,
        calibration=calibration,
        alter=load_of(80, 11, 80),
    )
    assert_passages(outcome, [("bed_entry", 11), ("bed_exit", 152)], within_s=3)


def test_a_child_in_a_bed_that_knows_an_adult_is_a_visitor_and_no_entry():
    adult = play(scenario(GETS_IN, Move(LEAVE, 50, 4), weight_kg=100), 70)
    outcome = play(scenario(Move(ENTER, 20, 6), weight_kg=15), 90, checkpoint=adult.checkpoint)
    assert not outcome.names
    assert (outcome.epochs[-1]["in_bed"], outcome.epochs[-1]["visitor"]) == (False, True)


def test_drift_under_a_sleeper_neither_makes_nor_hides_an_exit():
    for kg_per_h in (-150, 150):
        night = scenario(GETS_IN, Move(LEAVE, 400, 4), load_drift_kg_per_h=kg_per_h)
        assert_passages(play(night, 420), [("bed_entry", 11), ("bed_exit", 402)], within_s=3)


def test_load_cells_that_feel_nothing_leave_presence_to_the_pulse():
    def alter(volts, _):
        volts[8:] = EMPTY_LOAD_V + 1e-4 * np.random.default_rng(0).normal(size=volts[8:].shape)

    learnt = play(scenario(GETS_IN, Move(LEAVE, 50, 4)), 70).checkpoint
    for checkpoint in (None, learnt):
        assert_passages(play(scenario(*TRIP), 190, alter=alter, checkpoint=checkpoint), PASSAGES)


@either_bed
def test_a_gap_is_unknown_and_no_passage(rows):
    def alter(volts, time_s):
        volts[:, (time_s > 58) & (time_s < 122)] = np.nan

    outcome = play(scenario(GETS_IN), 180, rows, alter=alter)
    assert outcome.column("in_bed") == [True, True, None, None, True, True]
    assert outcome.column("monitoring") == [True, True, False, False, True, True]
    assert [name for name in outcome.names if "sensor" not in name] == ["bed_entry"]


def test_real_exit_is_found_on_a_sensor_that_feels_weight():
    outcome = PlayedNight(list(analyse(open_recording([recording("fsr_a")]), Settings())))
    assert_passages(outcome, [("bed_entry", 9), ("bed_exit", 317.5)])


def test_a_first_stay_on_the_very_edge_teaches_nothing_wrong():
    moves = (Move(SIT, 8, 5, x_m=0.001), Move(LEAVE, 50, 4), Move(ENTER, 90, 6), Move(LEAVE, 130, 4))
    outcome = play(scenario(*moves), 150, alter=load_of(1, 70))
    expected = [("bed_entry", 10.5), ("bed_exit", 52), ("bed_entry", 93), ("bed_exit", 132)]
    assert_passages(outcome, expected, within_s=3)


@pytest.mark.parametrize("name", ["kansas_loadcells", "fibre_mat", "piezo_night", "fsr_a", "fsr_normal"])
@pytest.mark.long
def test_on_real_recordings_presence_costs_no_heart_rate_and_raises_no_false_alert(name):
    source = open_recording([recording(name)])
    pipeline, found = Pipeline(source.channels, source.rate_hz, Settings()), []
    pipeline.on_epoch = lambda epoch: found.append(epoch.reading.heart.bpm is not None)
    outcome = PlayedNight(
        [body for block in source.blocks() for body in pipeline.push(block)] + pipeline.flush()
    )
    assert [bpm is not None for bpm in outcome.column("heart_rate_bpm")] == found
    assert set(outcome.names) <= {"bed_entry", "bed_exit", "cannot_monitor", "cannot_monitor_cleared"}
    assert False not in outcome.column("in_bed")[:-1]
    # A film that passes no breath must say so, but only after minutes without a rate.
    for at, body in enumerate(outcome.bodies):
        if body.get("event") == "cannot_monitor":
            before = PlayedNight(outcome.bodies[:at]).column("breathing_rate_bpm")
            assert before[-8:] == [None] * 8


def test_furniture_and_spikes_stay_out_of_weight_and_position():
    def alter(volts, time_s):
        volts[[9, 10]] += LOAD_V_PER_KG * 3.5 * (time_s > 40)
        volts[8:, time_s % 20 < 0.1] += 3
        volts[8:, np.abs(time_s % 20 - 10) < 0.5] = EMPTY_LOAD_V
        volts[8:, np.abs(time_s % 4 - 2.5) < 0.05] = np.nan

    outcome = play(scenario(Move(ENTER, 13, 4, y_m=1.2)), 152, calibration=SIM_CALIBRATION, alter=alter)
    assert outcome.names == ["bed_entry"] and outcome.epochs[-1]["visitor"] is False
    weighed = [body for body in outcome.bodies if body.get("weight_kg") and body["offset_s"] > 50]
    assert outcome.epochs[-1] in weighed and outcome.of("state")[-1] in weighed
    for body in weighed:
        assert (body["weight_kg"], body["position_y_m"]) == pytest.approx((60, 1.2), abs=0.1)


def test_beside_a_parent_no_number_is_given():
    outcome = play(scenario(GETS_IN, weight_kg=18), 92, calibration=SIM_CALIBRATION, alter=load_of(70, 45))
    alone, shared = outcome.epochs[0], outcome.epochs[1]
    assert (alone["visitor"], shared["visitor"], shared["in_bed"]) == (False, True, True)
    for body in shared, outcome.of("state")[12]:
        assert body["heart_rate_reason"] == body["breathing_rate_reason"] == "not_alone"
        assert body["weight_kg"] is body["position_x_m"] is body["channel"] is None
    assert shared["intervals"] == [] and outcome.event("bed_entry")["witness"] == "load"


def test_without_load_cells_visitors_are_unknown():
    outcome = play(scenario(GETS_IN), 62, NO_LOAD)
    assert {body.get("visitor") for body in outcome.bodies} == {None}
    assert outcome.event("bed_entry")["witness"] == "pulse"
