import numpy as np
import pytest

from edge.report.evidence import evidence
from edge.report.raw_minutes import recorded_minutes
from edge.settings import Settings
from edge.settings.node import NodeSettings
from edge.settings.recorder import RecorderSettings
from edge.store.recorder import Recorder
from edge.store.stays import Stay
from hal.channels import Channel, Role
from hal.files.writing import write_recording
from hal.sim.bed import SimulatedBed
from hal.sim.scenario import Scenario, Span
from hal.source import Block
from tests.edge.report.nights import CLOCK, at, event, nights_of, stay
from tests.support.command import bednode

BED_S = at("2026-06-09 22:00")
CHANNELS = [Channel("LC_COP0", Role.LOAD, -5, 5), *(Channel(f"Film{n}", Role.BCG, -5, 5) for n in range(2))]
ANNA, BEN = Stay("s1", 0), Stay("s2", 0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Anna's first 100 s, in which Film1 reads a hundredth of the time and Film0 reaches its limit once."""
    folder, volts = tmp_path_factory.mktemp("raw"), np.zeros((3, 5000))
    volts[2], volts[1, 2500] = np.arange(5000) / 5000, 5
    settings = Settings(node=NodeSettings(data_dir=folder), recorder=RecorderSettings(keep_free_mb=0))
    recorder = Recorder(settings, CHANNELS, 50)
    recorder.begin_stay(ANNA.id, 0)
    recorder.push(Block(volts, 0, 50), True, BED_S, True)
    recorder.close()
    return folder


def night_with(*events):
    return nights_of(stay(BED_S, BED_S + 900, channel="Film1") + list(events), "2026-06-10")[0]


def test_the_minute_is_centred_on_the_alert_and_not_filled_in(folder):
    night = night_with(event(BED_S + 10, "no_vital_signs"), event(BED_S + 50, "no_vital_signs"))
    early, whole = recorded_minutes(night, folder, ANNA)
    np.testing.assert_allclose(100 * whole.volts[1], 20 + np.arange(3000) / 50, atol=0.02)
    assert np.isnan(early.volts[1]).tolist() == [True] * 1000 + [False] * 2000


def test_each_high_alert_is_shown_or_explained_and_no_other(folder):
    night = night_with(
        event(BED_S + 40, "breathing_pause") | {"priority": "low"},
        event(BED_S + 50, "no_breathing") | {"priority": "high"},
        event(BED_S + 600, "no_vital_signs"),
    )
    kept, lost = evidence(night, recorded_minutes(night, folder, ANNA), CLOCK)
    assert (kept.lanes[0].title, kept.title[-8:]) == ("Film1", "22:00:50")
    (other,) = kept.others
    assert other.note == "raw, at its limit"
    assert not lost.lanes
    assert "not kept" in lost.note


def test_another_sleepers_signal_is_never_shown(folder):
    (minute,) = recorded_minutes(night_with(event(BED_S + 50, "no_vital_signs")), folder, BEN)
    assert "not kept" in minute


@pytest.mark.long
def test_a_recording_is_its_own_evidence(tmp_path, capsys):
    write_recording(tmp_path / "faded.edf", SimulatedBed(Scenario(0, 50, signs_faded=(Span(90),)), 180), None)
    assert "Its slow part" in bednode(capsys, "report", tmp_path / "faded.edf", "-o", "-").out
