import numpy as np
import pytest

from edge.dsp.jerks import jerk_rate
from edge.dsp.motion import SequentialTest, measure_second, without_breathing
from tests.edge.dsp.waves import beats, noise, seconds


def with_swing(frame, swing=None):
    """The sizes of a second whose slow wave swings this far, or else as far as its band."""
    rms, mean_size, _ = measure_second(frame)
    return np.array([rms, mean_size, rms if swing is None else np.full(len(rms), swing)])


def labels(sizes, sleeper_rms=None):
    """A mark for each second of noise of these sizes, of which each row is a second."""
    sizes = np.reshape(sizes, (len(sizes), -1, 1))
    test, usable = SequentialTest(sizes.shape[1]), np.ones(sizes.shape[1], bool)
    test.sleeper_rms = sleeper_rms
    frames = (size * noise(1, rows=len(usable), seed=at) for at, size in enumerate(sizes))
    return "".join("#" if test.push(with_swing(frame), usable) else "." for frame in frames)


def test_loud_seconds_are_movement():
    assert labels([1] * 25 + [30] * 3 + [1] * 5) == "." * 25 + "###" + "." * 5


def test_one_sensor_of_three_cannot_carry_the_vote():
    assert "#" not in labels([[1, 1, 1]] * 25 + [[1, 1, 100]] * 5)


def test_a_louder_posture_becomes_stillness_after_a_turn():
    assert labels([1] * 25 + [100] * 5 + [5] * 15).endswith("." * 11)


def test_far_louder_than_the_sleeper_never_becomes_stillness():
    sizes = [1] * 25 + [40] * 300
    assert labels(sizes).endswith("." * 100)
    assert labels(sizes, sleeper_rms=np.ones(1)).endswith("#" * 300)


def test_a_wide_swing_is_movement_only_if_the_beats_band_rises_too():
    def verdict(band, swing):
        test, usable = SequentialTest(1), np.ones(1, bool)
        for _ in range(25):
            test.push(with_swing(noise(1), 1), usable)
        return test.push(with_swing(noise(1, band), swing), usable)

    assert [verdict(2, 10), verdict(1, 10), verdict(2, 1)] == [True, False, False]


def test_the_band_leaves_out_a_breath_and_keeps_a_beat():
    breath, beat = (np.sin(2 * np.pi * hz * seconds(1))[None] for hz in (0.3, 6))
    assert without_breathing(breath).std() < 0.001
    assert without_breathing(beat).std() == pytest.approx(beat.std(), rel=0.1)


@pytest.mark.parametrize("rough_share", [0.8, 1.25])
def test_thumps_and_a_smooth_swing_get_their_rate_from_a_rough_one(rough_share):
    thumps, swing = beats(np.arange(0, 8, 0.4), 8), np.sin(2 * np.pi * 5 * seconds(8))[None]
    for wave, true_hz in ((thumps, 2.5), (swing, 5)):
        assert jerk_rate(wave, rough_share * true_hz) == pytest.approx(true_hz, rel=0.04)
