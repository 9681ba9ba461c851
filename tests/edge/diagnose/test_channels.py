"""Each fault of an input, and the sound signals that must not be taken for one."""

import dataclasses

import numpy as np
import pytest

from edge.diagnose.checks.channels import judge
from edge.node.recent import Excerpt, RecentSignal
from hal.channels import Channel, Role
from hal.files import open_recording
from hal.sim.bed import BED_CHANNELS, SimulatedBed
from hal.sim.scenario import Action, FaultKind, Move, Scenario, SensorFault
from hal.source import Block
from tests.edge.diagnose.rig import findings, said
from tests.support.needs import recording

ASLEEP = Scenario(moves=(Move(Action.ENTER, -60),))


def volts_of(scenario):
    return next(SimulatedBed(scenario).blocks()).volts


def troubles(volts, rate_hz=250, channels=BED_CHANNELS, mains_hz=50, node_faults=None):
    found = judge(Excerpt(channels, rate_hz, volts), mains_hz, node_faults or {})
    return {
        each.subject: f"{each.verdict} {each.detail} {each.remedy}" for each in found if each.verdict != "ok"
    }


@pytest.mark.long
def test_faults_on_the_pins_are_named_through_a_real_driver(stopped, tmp_path):
    faults = (SensorFault(0, FaultKind.FLAT), SensorFault(2, FaultKind.HUM))
    volts = np.tile(volts_of(dataclasses.replace(ASLEEP, faults=faults)), 4)
    volts[[3, 9]] = volts[[9, 3]]
    volts[11] = 0
    # The emulator would turn down the gain of a signal that passes the rails.
    volts[1] = 2.5 + 2.495 * np.round(np.sin(np.arange(volts.shape[1]) / 10))
    header = ",".join(["time_s", *(channel.name for channel in BED_CHANNELS)])
    rows = np.vstack([np.arange(volts.shape[1]) / 250, volts]).T
    np.savetxt(tmp_path / "pins.csv", rows, "%.5f", ",", header=header, comments="")
    stopped.configure(source={"driver": "mcc128", "emulate": True, "files": [tmp_path / "pins.csv"]})
    results = findings(stopped, "channel", listen_s=3)
    failed = {each["subject"]: each["detail"].split()[0] for each in results if each["verdict"] != "ok"}
    assert failed == {
        "Film0": "Flat",
        "Film1": "Clipped",
        "Film2": "Humming:",
        "Film3": "Swapped:",
        "LC_COP3": "Clipped:",
    }
    assert "LC_COP1 at mid-range" in said(results, "fail")


@pytest.mark.parametrize("rate_hz", [50, 100, 125, 250, 2000])
@pytest.mark.parametrize(
    "moves", [(), ASLEEP.moves, (Move(Action.ENTER, 3),)], ids=["empty", "asleep", "entry"]
)
def test_a_sound_bed_passes(rate_hz, moves):
    assert not troubles(volts_of(Scenario(rate_hz=rate_hz, moves=moves)), rate_hz)


def test_a_coarse_converter_and_a_heavy_corner_pass():
    volts = np.round(volts_of(ASLEEP) / 0.003) * 0.003
    volts[8] = 2.5
    assert not troubles(volts)


@pytest.mark.parametrize("name", ["kansas_loadcells", "fibre_mat", "piezo_night", "fsr_a", "fsr_normal"])
def test_no_stretch_of_a_real_recording_fails(name):
    source = open_recording([recording(name)])
    volts, length = np.hstack([block.volts for block in source.blocks()]), round(10 * source.rate_hz)
    for start in range(0, volts.shape[1] - length, length):
        assert not troubles(volts[:, start : start + length], source.rate_hz, source.channels), start


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(250, 50), (125, 50), (100, 60), (50, 60), (125, 60)])
def test_hum_is_found_wherever_sampling_folds_it(rate_hz, mains_hz):
    humming = dataclasses.replace(
        ASLEEP, rate_hz=rate_hz, mains_hz=mains_hz, faults=(SensorFault(5, FaultKind.HUM),)
    )
    found = troubles(volts_of(humming), rate_hz)
    assert list(found) == ["LC_BCG1"] and f"at {mains_hz} Hz" in found["LC_BCG1"]
    assert ("mains_hz = 60" in found["LC_BCG1"]) == (mains_hz == 60)


def test_an_empty_bed_on_a_coarse_converter_only_warns():
    found = troubles(np.round(volts_of(Scenario(moves=())) / 0.003) * 0.003)
    assert len(found) == 8 and all(text.startswith("warn Flat") for text in found.values())


def test_clipping_everywhere_may_be_movement_and_only_warns():
    volts = volts_of(ASLEEP)
    volts[:8] = np.clip(2.5 + 200 * (volts[:8] - 2.5), 0, 5)
    found = troubles(volts)
    assert len(found) == 8 and all(text.startswith("warn Clipped") for text in found.values())


def test_a_whole_plug_in_the_wrong_socket_a_dead_cell_and_a_lone_offset():
    volts = volts_of(ASLEEP)
    swapped = troubles(volts[[8, 9, 10, 11, 4, 5, 6, 7, 0, 1, 2, 3]])
    assert [text[:12] for text in swapped.values()] == ["fail Swapped"] * 4
    volts[9], volts[2] = 1.2, volts[2] - 1
    found = troubles(volts)
    assert found["LC_COP1"].startswith("fail Flat") and found["Film2"].startswith("warn It rests at 1.")


def test_what_the_node_rejects_never_passes():
    found = troubles(
        volts_of(ASLEEP), node_faults={"Film1": "noise", "LC_COP2": "no_contact", "Film2": "clipped"}
    )
    assert "shield" in found["Film1"] and "Shim" in found["LC_COP2"] and found["Film2"].startswith("warn")


def test_the_recent_signal_is_bounded_keeps_gaps_open_and_survives_the_socket():
    channels = (Channel("bcg", Role.BCG), Channel("load", Role.LOAD, 0, 5))
    recent = RecentSignal(channels, 10)
    assert Excerpt.from_body(recent.excerpt().to_body()).volts.shape == (2, 0)
    for first in (*range(5, 1000, 5), 1010):
        recent.push(Block(np.tile(np.arange(first, first + 5.0), (2, 1)), first, 10))
    excerpt = Excerpt.from_body(recent.excerpt().to_body())
    assert excerpt.channels == channels and len(recent._blocks) <= 20
    np.testing.assert_array_equal(excerpt.volts[1], [*range(915, 1000), *[np.nan] * 10, *range(1010, 1015)])
    recent.push(Block(np.empty((2, 0)), 2000, 10))
    assert np.isnan(recent.excerpt().volts).all()
