"""The real driver on the register-level emulator, in virtual time."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from edge.provision.hardware import edit_config
from edge.settings import Settings
from edge.settings.keys import BadKey, build
from edge.store.raw_files import RawFiles
from edge.store.recorder import Recorder
from hal.channels import Role
from hal.errors import InputError
from hal.files import open_recording
from hal.sim import legs
from hal.sim.bed import BED_CHANNELS, LOAD_V_PER_KG
from tests.benchmarks.kit import WEAKEST_N, kansas_figures
from tests.hal.adc.rig import Rig
from tests.support.arrays import ArraySource

LEGS_KG = np.array([[20], [25], [30], [35]])
# Six times the noise. A sample that is 3 ms out of place is further off.
CLOSE_MV_V = 0.0025


def swaying(time_s):
    """A 3 Hz sway of about 3 N, on each leg's own load."""
    pulses = np.tile(2.5 + 0.1 * np.sin(2 * np.pi * 3 * time_s), (8, 1))
    return np.vstack([pulses, LOAD_V_PER_KG * LEGS_KG + 0 * time_s])


def expected_mv_v(time_s):
    # The filter passes 99% at 3 Hz.
    force_n = 9.81 * LEGS_KG + 0.99 * 0.5 * np.sin(2 * np.pi * 3 * time_s)
    return np.tile([[15], [-15], [6], [-3]] + legs.MV_V_PER_N * force_n, (2, 1))


@pytest.fixture
def rig(monkeypatch):
    monkeypatch.setattr(legs, "BEAT_N", 1.0)
    signal = ArraySource(swaying(np.arange(30_000) / 250), BED_CHANNELS, 250.0)
    with Rig("nau7802", signal, expected_mv_v, nau7802={"cells": 4}) as rig:
        yield rig


def assert_recovered(rig, since_s, cause):
    assert any(cause in fault for fault in rig.faults), rig.faults
    assert rig.health().faults == []
    assert rig.present(since_s, 1e6).min() == 1
    volts = rig.volts
    wrong = abs(volts - expected_mv_v(np.arange(volts.shape[1]) / rig.rate_hz)) > CLOSE_MV_V
    assert not wrong[:, round(since_s * rig.rate_hz) :].any()
    return wrong


def test_four_chips_on_their_own_clocks_give_pulse_and_load_in_step(rig):
    rig.run(30)
    assert [(each.name, each.role, each.unit) for each in rig.channels[3:5]] == [
        ("LC_BCG3", Role.BCG, "mV/V"),
        ("LC_COP0", Role.LOAD, "mV/V"),
    ]
    assert rig.present(1.5, 29).min() == 1
    assert rig.worst_error_v() < CLOSE_MV_V
    assert (rig.faults, rig.health().missed_samples) == ([], 0)


def test_a_result_costs_little_more_than_one_poll(rig):
    polls, chips = [], list(rig.device.chips.values())
    rig.run(5)
    before = sum(chip.conversions for chip in chips)
    rig.device.multiplexer.write = lambda data, _: polls.append(
        setattr(rig.device.multiplexer, "selected", data[0])
    )
    rig.run(15)
    assert 1 <= len(polls) / (sum(chip.conversions for chip in chips) - before) < 1.25


@pytest.mark.parametrize("slowness", [0.9, 1.1])
def test_a_clock_far_off_or_drifting_is_followed(rig, slowness):
    rig.device.chips[0].slowness = slowness
    for second in range(5, 20):
        rig.set(second, rig.device.chips[1], slowness=0.97 + 0.001 * (second - 4))
    rig.run(25)
    assert (rig.faults, rig.health().missed_samples) == ([], 0)
    assert rig.worst_error_v() < 2 * CLOSE_MV_V


@pytest.mark.parametrize("stall_s", [0.03, 0.2, 2.0])
def test_results_that_went_unread_are_counted(rig, stall_s):
    rig.freeze(6.1, stall_s)
    rig.run(12)
    assert rig.health().missed_samples == pytest.approx(80 * stall_s, abs=3 + 80 * 0.03 * stall_s)
    assert rig.health().overruns >= 1
    assert rig.present(9, 11).min() == 1
    assert rig.worst_error_v() < 4 * CLOSE_MV_V


def test_a_brown_out_is_named_and_the_weight_is_the_same_after_it(rig):
    rig.clock.at(5, rig.device.chips[2].power_up)
    wrong = assert_recovered(rig.run(12), 8, "NAU7802 on port 2 lost its power")
    assert not wrong.any()
    assert rig.present(2, 11)[[0, 1, 3]].min() == 1
    assert rig.health().restarts == 1


def test_an_unplugged_board_costs_only_its_own_channels(rig):
    rig.set(4, rig.device.chips[1], connected=False)
    rig.set(7, rig.device.chips[1], connected=True)
    assert not assert_recovered(rig.run(14), 11, "port 1 does not answer").any()
    assert list(rig.present(4.5, 7)) == [1, 0, 1, 1] * 2


def test_a_cell_with_no_supply_is_named_and_gives_no_samples(rig):
    rig.set(2, rig.device.chips[3], cell_fed=False)
    rig.set(11, rig.device.chips[3], cell_fed=True)
    assert_recovered(rig.run(14), 12, "cell of the NAU7802 on port 3 reads nothing")
    assert list(rig.present(8, 10)) == [1, 1, 1, 0] * 2


def test_a_loose_cell_is_named(rig):
    rig.set(4, rig.device.chips[3], cell_loose=True)
    rig.set(7, rig.device.chips[3], cell_loose=False)
    assert_recovered(rig.run(10), 8, "cell of the NAU7802 on port 3 is loose")


@pytest.mark.parametrize(
    ("fault", "mended", "cause"),
    [
        ({"frozen": True}, {"frozen": False}, "stuck on one port"),
        ({"shorted": 2}, {"shorted": None}, "a short holds the bus"),
        ({"connected": False}, {"connected": True}, "multiplexer at 0x70 does not answer"),
    ],
)
def test_a_stuck_multiplexer_never_gives_one_leg_for_another(rig, monkeypatch, fault, mended, cause):
    rig.set(4.2, rig.device.multiplexer, **fault)
    rig.set(7.3, rig.device.multiplexer, **mended)
    assert not assert_recovered(rig.run(20), 17, cause).any()


def test_a_few_failed_transfers_are_no_fault(rig):
    rig.set(4.2, rig.device, failing_transfers=3)
    rig.run(8)
    assert (rig.faults, rig.health().errors) == ([], 3)


def test_a_lone_cell_gives_a_pulse_with_the_sheet_s_noise():
    still = ArraySource(np.ones((12, 30_000)), BED_CHANNELS, 250.0)
    with Rig("nau7802", still) as rig:
        (counts,) = rig.run(20).volts[:, 160:] * 2**24 * 8 / 1000
    assert [each.role for each in rig.channels] == [Role.BCG]
    # A line between two results keeps two thirds of white noise's power.
    assert counts.std() == pytest.approx(38 * (2 / 3) ** 0.5, rel=0.1)


def test_the_lepton_may_not_share_its_address():
    tables = {"source": {"driver": "nau7802", "nau7802": {"cells": 4}}, "camera": {"driver": "lepton"}}
    with pytest.raises(InputError, match=r"0x2A.*PureThermal.*camera\.lepton\.i2c_bus"):
        edit_config("", build(Settings, tables, Path()))
    tables["camera"]["lepton"] = {"i2c_bus": 3}
    assert "i2c_arm_baudrate=400000" in edit_config("", build(Settings, tables, Path()))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"nau7802": {"cells": 2}}, "cells"),
        ({"channels": [{"name": "bcg", "input": 0, "address": 1}]}, "left out"),
        ({"channels": [{"name": "bcg0", "input": 0}, {"name": "bcg1", "input": 0}]}, "already used"),
    ],
)
def test_a_mistake_in_the_kit_s_settings_is_named(source, message):
    with pytest.raises(BadKey, match=message):
        build(Settings, {"source": {"driver": "nau7802", **source}}, Path())


def test_the_raw_files_keep_every_count_and_the_unit(rig, tmp_path):
    settings = dataclasses.replace(
        rig.settings, node=dataclasses.replace(rig.settings.node, data_dir=tmp_path)
    )
    ring = Recorder(settings, rig.channels, rig.rate_hz)._ring
    files = RawFiles(ring, rig.channels, rig.rate_hz)
    for block in rig.run(5).blocks:
        files.add(block, 1.7e9, True)
    files.finish()
    recording = open_recording(list(tmp_path.glob("raw/*.bdf")))
    stored = np.hstack([block.volts for block in recording.blocks()])
    assert [(each.name, each.unit) for each in recording.channels] == [
        (each.name, "mV/V") for each in rig.channels
    ]
    assert abs(stored[:, -200:] - rig.volts[:, -200:]).max() < 0.51 * 125 / 2**24


@pytest.mark.long
def test_the_kansas_recording_at_the_weakest_estimated_signal(monkeypatch):
    monkeypatch.setattr(legs, "BEAT_N", WEAKEST_N)
    found = kansas_figures([0, 1, 2, 3])
    assert found["hr_wrong"] == 0
    assert found["hbi_mae_ms"] < 4
    assert found["hbi_coverage"] > 0.9
