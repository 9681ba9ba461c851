"""Applies one person's regression from beat shape to pressure and stroke volume (Carlson 2021, 2.6)."""

import numpy as np

from edge.dsp.beats import Bools
from edge.settings.pressure import RESPONSES, PressureSettings
from hal.source import Floats


def covers(model: PressureSettings, features: Floats) -> Bools:
    """Whether a shape is like those fitted. A change of posture can bring one that is not."""
    return np.asarray(((features >= model.lowest) & (features <= model.highest)).all(axis=-1))


def trend(model: PressureSettings, features: Floats) -> dict[str, float]:
    """Each fitted response. Empty for a shape that the model does not cover."""
    if not covers(model, features):
        return {}
    weights = {name: getattr(model, name) for name in RESPONSES}
    return {name: float(row[0] + np.dot(row[1:], features)) for name, row in weights.items() if row}
