import contextlib
import subprocess
import sys
import typing

import numpy as np
import pytest
from scipy import signal

from edge.dsp.beats import PulseWindow
from edge.dsp.methods import published
from edge.dsp.methods.inverse_filter import inverse_filtered
from edge.pipeline import analyse
from edge.settings import Settings
from edge.settings.analysis import AnalysisSettings, MethodName
from hal.errors import InputError
from hal.files import open_recording
from tests.edge.dsp.methods.signals import beat_times_s, pulse, window
from tests.support.needs import recording
from tests.support.scoring import score

NAMES = [name for name in typing.get_args(MethodName) if name != "default"]
NOISE = np.random.default_rng(1).standard_normal(3100)


def errors_ms(found, beats_s):
    """Of the intervals in the wanted epoch."""
    wanted = (found.ends_s >= 30) & (found.ends_s < 60)
    nearest = np.abs(found.ends_s[wanted, None] - beats_s[1:]).argmin(axis=1)
    return 1000 * np.abs(found.lengths_s[wanted] - np.diff(beats_s)[nearest])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.long
def test_no_baseline_is_weak_on_the_real_load_cells(name):
    path = recording("kansas_loadcells")
    with contextlib.closing(open_recording([path])) as source:
        figures = score(list(analyse(source, Settings(analysis=AnalysisSettings(method=name)))), path)
    assert figures["hr_coverage"] >= 0.5
    assert figures["hr_mae"] <= 2


@pytest.mark.parametrize("bpm", [45, 110])
@pytest.mark.parametrize("name", NAMES)
def test_measures_each_interval_of_an_inverted_sensor_beside_a_noisy_one(name, bpm):
    beats_s = beat_times_s(bpm)
    rows = (pulse(beats_s) + 0.5 * NOISE, -pulse(beats_s, seed=2))
    errors = errors_ms(published(name).find(window(*rows)), beats_s)
    assert len(errors) == pytest.approx(bpm / 2, abs=2)
    assert errors.mean() < 10


@pytest.mark.parametrize("name", NAMES)
def test_no_interval_touches_movement(name):
    samples = pulse(beat_times_s(70))
    samples[2050:2250] += 30 * NOISE[:200]
    found = published(name).find(window(samples, moving_s=(40, 46)))
    assert (found.ends_s > 47).sum() >= 12
    assert ((found.ends_s <= 40) | (found.ends_s - found.lengths_s >= 46)).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
def test_finds_nothing_without_a_signal(name):
    for empty in (
        window(np.full(3100, 2.5), np.zeros(3100)),
        window(NOISE, moving_s=(0, 62)),
        window(NOISE[:20]),
        PulseWindow(np.empty((0, 3100)), np.ones(3100, bool), 30),
    ):
        assert len(published(name).find(empty).ends_s) == 0


def test_the_inverse_filter_takes_out_ringing():
    knocks = np.zeros(5000)
    knocks[25::50] = 1
    ringing = signal.lfilter(*signal.iirpeak(4, 8, fs=50), knocks)

    def share_between_knocks(wave):
        energy = (wave**2).reshape(-1, 50).sum(axis=0)
        return 1 - energy[20:31].sum() / energy.sum()

    smooth = signal.sosfiltfilt(signal.butter(3, 10, fs=50, output="sos"), ringing)
    assert share_between_knocks(inverse_filtered(smooth[None])[0]) < share_between_knocks(smooth) / 3


def test_an_unknown_name_lists_the_methods():
    with pytest.raises(InputError, match="clie, xclie"):
        published("pan-tompkins")


def test_what_the_node_runs_beside_the_default_loads_no_scipy():
    modules = ("ensemble", "bridging", "spectral_breathing", "variance_motion")
    imports = "".join(f"import edge.dsp.methods.{module}; " for module in modules)
    subprocess.run(
        [sys.executable, "-c", f"{imports}import sys; assert 'scipy' not in sys.modules"], check=True
    )
