import numpy as np
import pytest

from edge.dsp.methods import published
from edge.dsp.methods.clie import local_intervals
from edge.dsp.methods.common import beat_band
from edge.dsp.methods.sensor_quality import own_msqi
from edge.dsp.published import PublishedMethods
from edge.dsp.readings import EpochReading, Rate, Reading
from edge.dsp.resample import Resampler
from edge.dsp.stream import PulseStream
from edge.settings.analysis import AnalysisSettings
from hal.channels import Channel, Role
from hal.source import Block
from tests.edge.dsp.methods.signals import beat_times_s, pulse, window

NOISE = np.random.default_rng(1).standard_normal(3100)
CLEAN = pulse(beat_times_s(70))


def index(samples, **options):
    pulses = window(samples, **options)
    rows = beat_band(pulses)
    return own_msqi(rows[0], local_intervals(rows, rows[0], pulses.still, 0))


def test_the_index_falls_with_noise_over_the_papers_range():
    clean, noisy, lost = (index(CLEAN + size * NOISE) for size in (0, 0.5, 10))
    assert clean > 0.95 > noisy > 0.55 > lost > 0.2


def test_a_sensor_is_cut_at_its_own_beats_whatever_the_others_hear():
    pulses = window(CLEAN + 0.4 * NOISE, pulse(beat_times_s(50)), CLEAN + 0.4 * NOISE[::-1])
    best = published("clie").find(pulses)
    assert best.row == 1
    assert best.lengths_s.mean() == pytest.approx(60 / 50, rel=0.01)


def test_a_minute_of_movement_has_no_index():
    assert index(CLEAN, moving_s=(0, 59)) is None


def test_spectral_breathing_reads_the_sensor_that_the_finder_chose():
    other_breath = 9 * np.sin(2 * np.pi * 0.4 * np.arange(3100) / 50)
    stream = PulseStream([Channel("noisy", Role.BCG), Channel("clear", Role.BCG)])
    for second in Resampler(2, 50).push(Block(np.array([CLEAN + 0.5 * NOISE + other_breath, CLEAN]), 0, 50)):
        stream.push(second)
    methods = PublishedMethods(stream, AnalysisSettings(method="clie", breathing="spectrum"))
    epoch = methods.apply(EpochReading(Reading(Rate(), Rate(), "noisy"), 0), 30, np.zeros(2, bool))
    assert epoch.reading.breathing.bpm == pytest.approx(15, abs=0.3)
