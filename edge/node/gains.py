"""Works out a calibration from readings of the empty bed and of a known weight."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hal.errors import BednodeError
from hal.source import Floats

# The weight must be read to this share, or every later weight would be as far out.
_PRECISION = 0.02
_SHARED_BY_ALL = 0.03
# With placings closer together than this allows, noise would decide the cells' gains.
_WORST_CONDITION = 12.0


class Level(NamedTuple):
    """Each cell's mean over some seconds, and how far those seconds strayed from it."""

    mean_v: Floats
    wavering_v: Floats


def level_of(means_v: Floats) -> Level:
    return Level(means_v.mean(axis=0), means_v.std(axis=0))


def is_steady(means_v: Floats) -> bool:
    """Noise wavers from second to second; a load that is being put on or taken off goes one way."""
    jitter_v = np.median(np.abs(np.diff(means_v, 2, axis=0)), axis=0)
    # A coarse converter can hold one value for seconds and then flicker, so allow a little of the reading.
    return bool((np.ptp(means_v, axis=0) <= 6 * jitter_v + 1e-3 * np.abs(means_v).max(axis=0)).all())


def gains_kg_per_v(
    names: Sequence[str], tare_v: Floats, placings: Sequence[Level], weight_kg: float
) -> Floats:
    """One placing takes the cells to be alike. One near each cell gives each its own gain."""
    steps_v = np.array([placing.mean_v - tare_v for placing in placings])
    for step_v, placing in zip(steps_v, placings, strict=True):
        if not _PRECISION * np.abs(step_v).sum() > np.linalg.norm(placing.wavering_v):
            raise BednodeError(
                "The weight hardly shows beside the cells' noise. Check that it is on the bed and "
                "lies still, or use a heavier one."
            )
    reach_v = np.abs(steps_v).max(axis=0)
    if (weakest := reach_v.min()) < _SHARED_BY_ALL * reach_v.sum():
        raise BednodeError(
            f"{names[int(reach_v.argmin())]} took {100 * weakest / reach_v.sum():.0f}% of the weight. "
            "Check that the weight lies where it was asked for, and that this cell stands on the floor."
        )
    if len(placings) == 1:
        alike: Floats = np.sign(steps_v[0]) * weight_kg / reach_v.sum()
        return alike
    if np.linalg.cond(steps_v / reach_v) > _WORST_CONDITION:
        raise BednodeError("The placings were too alike. Put the weight close to each corner in turn.")
    return np.linalg.solve(steps_v, np.full(len(placings), weight_kg)).astype(float)
