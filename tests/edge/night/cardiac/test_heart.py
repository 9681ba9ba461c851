import dataclasses

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from edge.dsp.beats import Intervals
from edge.dsp.readings import EpochReading, Rate, Reading
from edge.night.cardiac.features import HeartWatch, variability
from edge.night.cardiac.waves import average_waves, beat_waves
from edge.pipeline import analyse
from edge.records.heart import HeartFields
from edge.settings import Settings
from edge.settings.analysis import AnalysisSettings
from edge.settings.pressure import PressureSettings
from hal.files import open_recording
from tests.edge.night.cardiac.hearts import beat, variability_ms
from tests.support.needs import recording

BEATS_S = np.cumsum(np.random.default_rng(0).normal(1, 0.04, 700))
INTERVALS = Intervals(BEATS_S[1:], np.diff(BEATS_S))
SINCE_J_S = np.arange(50) / 50 - 0.5
CYCLES = np.tile(beat(SINCE_J_S), (30, 1))


def closed(watch, number, confidence=0.9, in_bed=True, channel="bcg", cycles=CYCLES):
    reading = Reading(Rate(60, confidence), Rate(), channel)
    intervals = INTERVALS.within(30 * number, 30 * number + 30)
    return watch.close_epoch(30 * number, EpochReading(reading, 0, intervals, cycles=cycles), in_bed)


@pytest.fixture(scope="module")
def kansas():
    path = recording("kansas_loadcells")
    epochs = [body for body in analyse(open_recording([path]), Settings()) if body["type"] == "epoch"]
    return epochs, np.loadtxt(path.with_suffix(".beats.csv"), skiprows=1), path


def test_variability_is_within_a_tenth_of_a_real_ecgs(kansas):
    epochs, r_peaks_s, _ = kansas
    given = [epoch for epoch in epochs if epoch["rmssd_ms"] is not None]
    assert len(given) >= 3
    for epoch in given:
        expected = variability_ms(r_peaks_s[r_peaks_s < epoch["offset_s"] + 30])
        assert (epoch["rmssd_ms"], epoch["sdnn_ms"]) == pytest.approx(expected, rel=0.1)


def test_waves_are_those_that_a_real_ecg_points_to(kansas):
    epochs, r_peaks_s, path = kansas
    table = np.genfromtxt(path, delimiter=",", names=True)
    given = [epoch for epoch in epochs if epoch["ij_ms"] is not None]
    assert len(given) >= 8
    for epoch in given:
        own_s = r_peaks_s[(r_peaks_s >= epoch["offset_s"]) & (r_peaks_s < epoch["offset_s"] + 30)]
        signal = CubicSpline(table["time_s"], table[epoch["channel"]])
        by_ms = signal(own_s[:, None] + np.arange(600) / 1000).mean(axis=0)
        # As in the paper, J is the most prominent peak 100 to 400 ms after R.
        j = 100 + np.abs(by_ms[100:400]).argmax()
        by_ms *= np.sign(by_ms[j])
        dips = 1 + np.flatnonzero(np.diff(np.sign(np.diff(by_ms))) > 0)
        i, k = dips[dips < j][-1], dips[dips > j][0]
        assert (epoch["ij_ms"], epoch["jk_ms"]) == pytest.approx((j - i, k - j), abs=10)
        heights = [epoch[f"{wave}_amplitude"] for wave in "ijk"]
        assert heights == pytest.approx(by_ms[[i, j, k]], abs=0.15 * by_ms[j])


def test_variability_takes_no_difference_across_a_missed_beat():
    lengths_s = np.repeat([0.8, 1.2], 150)
    ends_s = np.cumsum(lengths_s)
    kept = np.arange(300) != 150
    assert variability(Intervals(ends_s, lengths_s))["rmssd_ms"] > 20
    assert variability(Intervals(ends_s[kept], lengths_s[kept]))["rmssd_ms"] == 0


def test_intervals_with_no_neighbour_give_no_variability():
    assert variability(Intervals(INTERVALS.ends_s[::2], INTERVALS.lengths_s[::2])) == {}
    assert variability(Intervals()) == {}


def test_variability_needs_three_minutes_and_spans_five():
    watch = HeartWatch(Settings())
    epochs = [closed(watch, number) for number in range(20)]
    assert [epoch["rmssd_ms"] is None for epoch in epochs] == [True] * 6 + [False] * 14
    expected = variability_ms(BEATS_S[np.searchsorted(BEATS_S, 300) - 1 : np.searchsorted(BEATS_S, 600)])
    assert (epochs[-1]["rmssd_ms"], epochs[-1]["sdnn_ms"]) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("in_bed", [False, None])
def test_leaving_the_bed_forgets_the_beats(in_bed):
    watch = HeartWatch(Settings())
    assert [closed(watch, number) for number in range(10)][-1]["rmssd_ms"]
    assert closed(watch, 10, in_bed=in_bed) == dict.fromkeys(HeartFields.__annotations__)
    assert closed(watch, 11)["rmssd_ms"] is None


def test_faint_beats_give_nothing():
    watch = HeartWatch(Settings())
    assert not any([closed(watch, number, confidence=0.5) for number in range(10)][-1].values())


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("ij_s", "jk_s", "delay_s"), [(0.08, 0.09, 0), (0.11, 0.075, 0.047)])
def test_waves_are_found_between_samples_and_either_way_up(sign, ij_s, jk_s, delay_s):
    heights = np.linspace(0.8, 1.2, 30)
    cycles = sign * heights[:, None] * beat(SINCE_J_S - delay_s, ij_s, jk_s)
    waves = average_waves(cycles)
    assert waves.times_ms == pytest.approx(500 + 1000 * (delay_s + np.array([-ij_s, 0, jk_s])), abs=3)
    assert waves.heights == pytest.approx([-0.6, 1, -0.75], abs=0.03)
    assert beat_waves(cycles, waves).heights[:, 1] == pytest.approx(heights, abs=0.03)


def test_noise_a_flat_line_and_a_few_beats_have_no_waves():
    assert all(average_waves(np.random.default_rng(seed).normal(size=(30, 50))) is None for seed in range(50))
    assert average_waves(np.zeros((30, 50))) is None
    assert average_waves(CYCLES[:5]) is None


def test_the_pressure_trend_is_off_by_default_and_only_for_its_sensor_and_shape():
    model = PressureSettings("bcg", (4, 1, 4, 1), (5, 2, 5, 2), systolic_mmhg=(100, 0, 10, 0, 0))
    watch = HeartWatch(dataclasses.replace(Settings(), pressure=model))
    assert closed(watch, 0)["experimental_systolic_mmhg"] == pytest.approx(116, abs=0.3)
    assert closed(watch, 1)["experimental_diastolic_mmhg"] is None
    assert closed(watch, 2, channel="other")["experimental_systolic_mmhg"] is None
    assert closed(watch, 3, cycles=2 * CYCLES)["experimental_systolic_mmhg"] is None
    assert closed(HeartWatch(Settings()), 0)["experimental_systolic_mmhg"] is None


def test_a_published_finder_leaves_variability_and_waves_as_they_are(kansas):
    epochs, _, path = kansas
    records = analyse(open_recording([path]), Settings(analysis=AnalysisSettings(method="naps")))
    published = [body for body in records if body["type"] == "epoch"]
    assert published[-1]["intervals"] != epochs[-1]["intervals"]
    assert None not in (published[-1]["rmssd_ms"], published[-1]["ij_ms"])
    for ours, theirs in zip(epochs, published, strict=True):
        assert all(ours[field] == theirs[field] for field in HeartFields.__annotations__)
