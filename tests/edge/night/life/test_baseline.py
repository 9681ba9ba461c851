import json

import numpy as np
import pytest

from edge.dsp.features import BEAT, BREATH, LEVEL_COUNT
from edge.night.life import memory
from edge.night.life.baseline import EMPTY, POSTURE, STAY, Baseline
from edge.night.life.model import Memory
from edge.night.presence.stored import migrated

BOTH, NEITHER = np.ones(2), np.zeros(2)


def taught(baseline, levels, heard=BOTH, empty=NEITHER, turned=0, works=(True, True)):
    for at, level in enumerate(levels):
        now = np.full((2, LEVEL_COUNT), level)
        baseline = baseline.learnt(now, np.array(works), heard, empty, np.array([turned * (at == 0)]))
    return baseline


def settled():
    return taught(taught(Baseline.unknown(2), [-5] * 5, NEITHER, BOTH), [1] * 30)


def test_each_kind_learns_only_from_its_own_readings():
    baseline = taught(settled(), [3] * 30, heard=np.array([1, 0]), works=(True, False))
    assert baseline.levels[:, POSTURE, [BEAT, BREATH]] == pytest.approx(np.array([[2, 1], [1, 1]]))
    assert baseline.levels[:, EMPTY] == pytest.approx(np.full((2, LEVEL_COUNT), -5))


def test_what_is_usual_does_not_follow_a_fade():
    assert taught(settled(), 1 - np.arange(500) / 100).levels[0, POSTURE, BREATH] > 0.6


def test_the_usual_breath_sinks_slowly_towards_regular_shallow_ones():
    baseline, shallow = settled(), np.full((2, LEVEL_COUNT), 0.0)
    for readings, level in ((80, 1 - np.log(2)), (200, 0.25)):
        for _ in range(readings):
            baseline = baseline.sunk(shallow)
        assert baseline.levels[0, STAY, [BEAT, BREATH]] == pytest.approx([1, level], abs=1e-3)


def test_a_turn_starts_the_posture_afresh_and_not_the_stay():
    levels = taught(settled(), [-1] * 10, turned=1).levels[0, :, BEAT]
    assert (levels[POSTURE], levels[STAY]) == pytest.approx((-1, 0.5))


def test_a_new_sleeper_inherits_only_the_empty_bed():
    stored = json.loads(json.dumps(memory.stored(Memory.blank(2)._replace(baseline=settled()))))
    assert memory.restored(stored, 2).baseline.levels == pytest.approx(settled().levels, abs=0.01)
    kept = memory.restored(memory.of_the_empty_bed(stored), 2).baseline
    assert np.flatnonzero(kept.levels.any(axis=(0, 2)) | kept.readings.any(axis=(0, 2))).tolist() == [EMPTY]


def test_other_weights_keep_the_baseline_and_drop_the_hidden_state():
    stored = memory.stored(Memory(np.ones_like(Memory.blank(2).hidden), settled()))
    same, other = (memory.restored(stored | change, 2) for change in ({}, {"weights": 0}))
    assert same.hidden.all() and not other.hidden.any() and other.baseline.readings[:, STAY].all()


def test_a_released_checkpoint_gives_the_sizes_that_it_knew():
    hearing = {"usual": [[0.004, None], [0.02, None], [2.5, None]], "empty": None, "breathes": True}
    baseline = memory.restored(migrated({"presence": {"hearing": hearing}})["account"], 2).baseline
    assert np.exp(baseline.levels[0, STAY, [BEAT, BREATH]]) == pytest.approx([0.004, 0.02])
    assert not baseline.readings[1].any() and not baseline.readings[:, EMPTY].any()
