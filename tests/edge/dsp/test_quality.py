import numpy as np
import pytest

from edge.dsp.quality import SensorSelector, cut_at, msqi


def test_msqi_against_a_value_worked_out_by_hand():
    # The cycles are (1, -1, 0) twice and (0, 1, -1), whose sum is (2, -1, -1). Against that, the first two
    # correlate by 3 / (sqrt(2) sqrt(6)) = 0.866 and the third by 0. The mean of the three is 0.577.
    cycles = np.array([[[1, -1, 0], [1, -1, 0], [0, 1, -1]]], float)
    assert msqi(cycles) == pytest.approx([0.57735])
    assert msqi(7 - 3 * cycles) == pytest.approx([0.57735])


def test_msqi_is_one_for_cycles_of_one_shape_and_zero_for_a_flat_line():
    assert msqi(np.array([[[1, 2, 0], [2, 4, 0]], [[5, 5, 5], [5, 5, 5]]], float)) == pytest.approx([1, 0])


def test_a_cut_between_samples_is_exact_for_a_cubic():
    cut = cut_at(np.arange(10.0)[None] ** 3, np.array([2.5]), 3)
    assert cut[0, 0] == pytest.approx([2.5**3, 3.5**3, 4.5**3])


def test_a_rival_sensor_must_lead_twice_running():
    selector, both = SensorSelector(), np.ones(2, bool)
    rounds = [(0.9, 0.5), (0.5, 0.9), (0.9, 0.91), (0.5, 0.9), (0.5, 0.9)]
    assert [selector.choose(np.array(quality), both) for quality in rounds] == [0, 0, 0, 0, 1]
