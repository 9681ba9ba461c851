import numpy as np
import pytest

from edge.dsp.beats import Intervals
from edge.dsp.heartbeat.chain import Peaks, chain_peaks
from edge.dsp.heartbeat.machine import thumps_in
from edge.dsp.heartbeat.pattern import rhythm_pattern
from edge.dsp.heartbeat.period import track_period
from edge.dsp.heartbeat.search import follow, search
from edge.dsp.heartbeat.whiten import SHARP, Pulse
from edge.dsp.rates import heart_rate
from tests.edge.dsp.waves import RATE_HZ, beat_times, beats, noise


def assert_intervals(found, times_s):
    assert found.fit.lengths / RATE_HZ == pytest.approx(np.diff(times_s), abs=0.005)


def intervals(lengths_s):
    return Intervals(np.cumsum(lengths_s), np.array(lengths_s))


def test_the_period_is_the_lag_at_which_the_signal_repeats():
    _, periods, _ = track_period(Pulse(beats(beat_times([0.8], 20), 20)).whitened(SHARP))
    assert np.median(periods) == pytest.approx(0.8 * RATE_HZ, rel=0.03)


def test_a_chain_takes_a_faint_beat_in_step_over_a_better_peak_out_of_step():
    peaks = Peaks(np.array([0, 40, 65, 80, 120, 160.0]), np.array([0.8, 0.8, 0.7, 0.5, 0.8, 0.8]), 15)
    assert chain_peaks(peaks, np.full(6, 40.0), 0.05, 0.8).tolist() == [0, 1, 3, 4, 5]


@pytest.mark.parametrize("period_s", [0.4, 0.9, 2.0])
def test_steady_beats_are_chained_and_then_followed(period_s):
    times_s = beat_times([period_s], 30)
    found = search(Pulse(beats(times_s, 30)), None)
    assert found.census is None
    assert np.median(found.fit.lengths) / RATE_HZ == pytest.approx(period_s, rel=0.01)
    followed = follow(Pulse(beats(times_s[times_s < 16], 17), earlier=found.pulse), found)
    assert np.median(followed.fit.lengths) / RATE_HZ == pytest.approx(period_s, rel=0.02)


@pytest.mark.parametrize(
    ("pattern_s", "sizes"),
    [
        ([1.2, 0.6], [1, 0.4]),
        ([0.48, 1.02], [0.5, 1.1]),
        ([1.02, 0.48], [1.1, 0.5]),
        ([1.3, 0.9, 0.5], [1.1, 1, 0.4]),
    ],
)
def test_small_early_beats_are_counted_one_by_one(pattern_s, sizes):
    times_s = beat_times(pattern_s, 40)
    found = search(Pulse(beats(times_s, 40, np.resize(sizes, len(times_s)))), None)
    assert found.census.certain.all()
    assert_intervals(found, times_s)


def test_a_second_wave_is_no_second_beat():
    times_s = beat_times([1.2], 40)
    assert_intervals(search(Pulse(beats(times_s, 40) + beats(times_s + 0.34, 40, 0.4)), None), times_s)


@pytest.mark.parametrize("period_s", [0.6, 0.75, 0.9])
def test_a_large_wave_near_mid_cycle_does_not_double_the_rate(period_s):
    times_s = beat_times([period_s], 40)
    found = search(Pulse(beats(times_s, 40) + beats(times_s + period_s / 2 - 0.025, 40, 0.8)), None)
    assert found.fit.period / RATE_HZ == pytest.approx(period_s, rel=0.02)


def test_a_racing_heart_whose_beats_are_large_and_small_by_turns_is_not_halved():
    times_s = beat_times([0.33], 40)
    found = search(Pulse(beats(times_s, 40, np.resize([1, 0.6], len(times_s)))), None)
    assert found.fit.period / RATE_HZ == pytest.approx(0.33, rel=0.02)


def test_a_heart_is_known_by_its_shape_at_another_rate():
    usual, slowed = (beats(beat_times([period_s], 30), 30) for period_s in (0.9, 2.3))
    reversed_in_time = np.ascontiguousarray(-slowed[:, ::-1])
    own, block, other = (search(Pulse(each), None) for each in (usual, slowed, reversed_in_time))
    assert block.is_slowed(own) and not other.is_slowed(own) and not own.is_slowed(block)


def test_a_known_machine_is_taken_out_while_it_runs():
    pump, heart = beats(np.arange(0.5, 39, 1.13), 40, 3.0)[:, ::-1], beats(beat_times([0.8], 40), 40)
    machine = search(Pulse(pump), None)
    assert (pump - thumps_in(heart + pump, machine)).std() < 0.3 * pump.std()
    assert thumps_in(heart, machine) == 0


@pytest.mark.parametrize("rows", [1, 4])
def test_noise_holds_no_beats(rows):
    assert search(Pulse(noise(40, rows=rows)), None) is None


def test_the_pattern_of_intervals():
    uneven = np.random.default_rng(0).uniform(0.5, 1.1, 36).tolist()
    cases = [[1.0] * 30, [1.0] * 10, [1.0] * 27 + [0.6, 1.4], [0.6, 1.4] * 15, [1.0] * 27 + [2.6], uneven]
    expected = ["even", None, "early_beats", "early_beats", "pauses", "uneven"]
    assert [rhythm_pattern(intervals(case), 30) for case in cases] == expected


def test_missed_beats_cost_an_uneven_rhythm_its_confidence_and_then_its_rate():
    whole, most, half = (
        heart_rate(intervals([0.4, 1.1] * pairs), 30, 1, 0.45, "movement") for pairs in (20, 18, 10)
    )
    assert whole.bpm == most.bpm == pytest.approx(80) and whole.confidence > most.confidence
    assert (half.bpm, half.reason) == (None, "no_rhythm")
