import json

import numpy as np
import pytest
from typer.testing import CliRunner

from edge.cli.main import build_app
from edge.diagnose import status
from edge.diagnose.lie_down import TEST_S, grade
from edge.diagnose.listening import listen
from edge.node.recent import Excerpt
from edge.settings import Settings, load_settings
from hal.sim.bed import BEAT_V, SimulatedBed
from hal.sim.scenario import Action, Move, Scenario

RATE_HZ = 125.0
TIME_S = np.arange(round(TEST_S * RATE_HZ)) / RATE_HZ
NOISE_V = BEAT_V * np.random.default_rng(0).normal(size=(4, len(TIME_S)))


def films(**scenario):
    bed = SimulatedBed(Scenario(rate_hz=RATE_HZ, **scenario), TEST_S)
    return bed.channels[:4], np.hstack([block.volts[:4] for block in bed.blocks()])


def graded(channels, volts):
    return {each.subject: each for each in grade(Excerpt(channels, RATE_HZ, volts), Settings())}


def test_each_weak_sensor_is_told_its_own_remedy():
    channels, volts = films()
    volts[1] = 2.5 + 0.02 * (volts[1] - 2.5) + 0.05 * NOISE_V[1]
    volts[2] += 3 * BEAT_V * np.sin(2 * np.pi * 11 * TIME_S)
    volts[3] = volts[1] + 5 * BEAT_V * np.sin(2 * np.pi * 50 * TIME_S)
    found = graded(channels, volts)
    assert [each.verdict for each in found.values()] == ["ok", "warn", "warn", "warn", "ok", "ok"]
    assert "Beat too faint" in found["Film1"].detail
    for name, remedy in (("Film1", "another leg"), ("Film2", "washing machine"), ("Film3", "cable away")):
        assert remedy in found[name].remedy
    assert "11 times a second" in found["Film2"].detail


def test_a_turn_that_shifts_the_weight_does_not_make_good_sensors_faint():
    channels, volts = films(moves=(Move(Action.ENTER, -20), Move(Action.TURN, 100, 6, 0.8)))
    volts = 2.5 + (volts - 2.5) / 100 + 20 * BEAT_V * np.clip(TIME_S - 102, 0, 1)
    assert all(each.verdict == "ok" for each in graded(channels, volts).values())


@pytest.mark.parametrize("moves", [None, ()])
def test_sensors_that_give_no_rate_fail(moves):
    channels, volts = films(moves=moves)
    found = graded(channels, 2.5 + 0.001 * (volts - 2.5) + 0.05 * NOISE_V)
    assert [each.verdict for each in found.values()] == ["warn"] * 4 + ["fail"] * 2


def test_the_command_guides_the_test_on_a_stopped_node(stopped):
    result = CliRunner().invoke(
        build_app("doctor"), ["doctor", "--lie-down", "--json", "--config", str(stopped.config)]
    )
    assert result.exit_code == 0
    assert "lie quite still" in result.stderr
    assert [json.loads(line)["verdict"] for line in result.stdout.splitlines()] == ["ok"] * 10


def test_a_running_node_s_excerpts_are_joined_without_a_seam(ward):
    heard = listen(load_settings(ward.node.config), 12, lambda _: None)
    assert heard.duration_s == 12
    assert np.isfinite(heard.volts).all()


def test_status_says_when_a_night_had_nobody_in_bed():
    found = status.with_night(
        {"ok": True, "running": True, "faults": [], "state": None, "health": None}, {"in_bed_s": 0}
    )
    assert "nobody was found" in dict(status.rows(found, Settings()))["Last night"]


@pytest.mark.parametrize(
    ("in_bed_s", "share", "sound"), [(28_800, 80, True), (28_800, 20, False), (600, 0, True)]
)
def test_status_is_not_ok_after_a_night_with_few_rates(in_bed_s, share, sound):
    night = {"in_bed_s": in_bed_s, "heart_rate_coverage_pct": 90, "breathing_rate_coverage_pct": share}
    found = status.with_night(
        {"ok": True, "running": True, "faults": [], "state": None, "health": None}, night
    )
    assert (status.headline(found) == "OK") is sound
    assert (
        f"90% with a heart rate, {share}% with a breathing rate"
        in dict(status.rows(found, Settings()))["Last night"]
    )
