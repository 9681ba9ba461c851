"""What must make no difference to a result, and what must give null rather than an exception."""

import functools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.pipeline import Pipeline, analyse
from edge.settings import Settings
from hal.channels import Channel, Role
from hal.source import Block
from tests.support.arrays import ArraySource
from tests.support.trials import coverage, lying, mean, render, scored

quick = settings(max_examples=8, derandomize=True, deadline=None, database=None)
SENSORS = 4


def channels(count):
    return [Channel(f"s{index}", Role.BCG) for index in range(count)]


def epochs(volts, rate_hz=250.0, block_samples=4096):
    records = analyse(ArraySource(volts, channels(len(volts)), rate_hz, block_samples), Settings())
    return [record for record in records if record["type"] == "epoch"]


@functools.cache
def plain():
    volts = render(lying(seed=5), 62)[0][:SENSORS]
    return volts, epochs(volts)


def assert_same_vitals(found):
    for epoch, expected in zip(found, plain()[1], strict=True):
        assert expected["heart_rate_bpm"] and expected["breathing_rate_bpm"]
        for field in ("heart_rate_bpm", "breathing_rate_bpm", "movement_pct", "msqi"):
            assert epoch[field] == pytest.approx(expected[field], abs=0.011)
        np.testing.assert_allclose(epoch["intervals"], expected["intervals"], atol=0.11)


def assert_null(found):
    assert found
    json.dumps(found, allow_nan=False)
    for epoch in found:
        assert (epoch["heart_rate_bpm"], epoch["breathing_rate_bpm"], epoch["intervals"]) == (None, None, [])
        assert epoch["heart_rate_reason"] and epoch["breathing_rate_reason"]


def each_sensor(strategy):
    return st.lists(strategy, min_size=SENSORS, max_size=SENSORS).map(
        lambda values: np.array(values)[:, None]
    )


@quick
@given(st.integers(3, 20_000))
def test_block_size_changes_nothing(block_samples):
    volts, expected = plain()
    assert epochs(volts, block_samples=block_samples) == expected


@quick
@given(
    each_sensor(st.floats(-9, 9)), each_sensor(st.sampled_from((-1, 1))), each_sensor(st.floats(-1e3, 1e3))
)
def test_gain_sign_and_offset_change_nothing(decades, signs, offsets):
    assert_same_vitals(epochs((plain()[0] + offsets) * signs * 10**decades))


@quick
@given(st.permutations(range(SENSORS)))
def test_channel_order_changes_nothing(order):
    found = epochs(plain()[0][order])
    assert_same_vitals(found)
    assert [f"s{order[int(epoch['channel'][1:])]}" for epoch in found] == [e["channel"] for e in plain()[1]]


@pytest.mark.parametrize(("rate_hz", "count"), [(50, 1), (125, 2), (172.16, 16), (2000, 3)])
def test_any_rate_and_number_of_channels(rate_hz, count):
    volts, beats_s = render(lying(seed=2, rate_hz=rate_hz), 62)
    result = scored(epochs(volts[np.arange(count) % 8], rate_hz), beats_s, 14)
    assert coverage(result.heart_error_bpm) == 1
    assert mean(result.heart_error_bpm) < 0.2
    assert mean(result.interval_error_ms) < 5


def test_the_filter_delay_is_taken_out_of_beat_times():
    volts, beats_s = render(lying(seed=5), 62)
    ends_s = np.array(epochs(volts[:8])[1]["intervals"])[:, 0] + 30
    assert np.abs(ends_s[:, None] - beats_s).min(axis=1).max() < 0.11


@quick
@given(st.integers(0, 2**31), st.integers(1, 4), st.sampled_from(("white", "brown", "spikes", "steps")))
def test_noise_gives_null(seed, count, kind):
    noise = np.random.default_rng(seed).normal(size=(count, 62 * 50))
    shaped = {"white": noise, "brown": noise.cumsum(axis=1), "spikes": noise**7, "steps": np.rint(noise / 5)}
    assert_null(epochs(shaped[kind], 50))


@pytest.mark.parametrize("value", [0, 2.5, 1e300, np.nan, np.inf])
def test_a_constant_gives_null(value):
    assert_null(epochs(np.full((2, 62 * 50), float(value)), 50))


@quick
@given(st.integers(0, 2**31), st.sampled_from((np.nan, np.inf, 0.0, 1e200)))
def test_holes_give_the_right_rate_or_null(seed, filling):
    rng, (volts, expected) = np.random.default_rng(seed), plain()
    volts = volts.copy()
    for _ in range(6):
        start = rng.integers(volts.shape[1])
        volts[rng.random(SENSORS) < 0.6, start : start + int(10 ** rng.uniform(0, 3.5))] = filling
    found = epochs(volts)
    json.dumps(found, allow_nan=False)
    for epoch, whole in zip(found, expected, strict=True):
        assert epoch["heart_rate_reason"] or abs(epoch["heart_rate_bpm"] - whole["heart_rate_bpm"]) < 2


def test_a_gap_is_never_closed_up():
    volts, beats_s = render(lying(seed=5), 122)
    pipeline = Pipeline(channels(SENSORS), 250.0, Settings())
    bodies = pipeline.push(Block(volts[:SENSORS, : 28 * 250], 0, 250.0))
    bodies += pipeline.push(Block(volts[:SENSORS, 65 * 250 :], 65 * 250, 250.0))
    found = [body for body in bodies if body["type"] == "epoch"]
    assert [epoch["offset_s"] for epoch in found] == [0, 30, 60, 90]
    assert [epoch["heart_rate_reason"] for epoch in found] == [None, "no_signal", None, None]
    assert scored(found, beats_s, 14).interval_error_ms.max() < 10
