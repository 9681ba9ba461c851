"""A small recurrent network that says, second by second, whether each sign is heard, gone or hidden.

Each sensor's features are set against the baseline, the sensors are pooled, and a gated recurrent unit (Cho
2014) carries what came before. `make fit` runs this same step, so it takes its array library as `xp`.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np

from edge.dsp.beats import READING_S
from edge.dsp.features import Features
from edge.night.life.baseline import Baseline
from hal.source import Floats

# Each second is judged at three readings, as what follows it often shows what it was.
HINDSIGHT_S = 3 * READING_S
HEARD, GONE, HIDDEN = range(3)
# The sleeper is in bed; has changed posture; moves in a rhythm; and something else beats as loudly.
OCCUPIED, TURNED, RHYTHMIC, FOREIGN = range(4)
MEMORY_SIZE = 64
# The beat is measured over the last reading alone, and the breath over more than all three.
_TAUGHT = np.arange(HINDSIGHT_S)[:, None] >= np.array([HINDSIGHT_S - READING_S, 0])[:, None, None]
_SIGN_OUTPUTS = 2 * HINDSIGHT_S * 3
OUTPUT_COUNT = _SIGN_OUTPUTS + FOREIGN + 2

Weights = Mapping[str, Floats]


class Memory(NamedTuple):
    hidden: Floats
    baseline: Baseline

    @staticmethod
    def blank(*sensors: int) -> "Memory":
        return Memory(np.zeros((*sensors[:-1], MEMORY_SIZE), np.float32), Baseline.unknown(*sensors))


class Belief(NamedTuple):
    """Probabilities. The last axes of `signs` are beat or breath, the second, and heard, gone or hidden."""

    signs: Floats
    facts: Floats
    rhythm_hz: Floats


def step(
    weights: Weights, memory: Memory, features: Features, company: Floats, xp: ModuleType = np
) -> tuple[Floats, Belief]:
    """The next hidden state, and what it believes. `company` is a visitor's weight over the sleeper's."""

    def layer(name: str, *inputs: Floats) -> Floats:
        outputs: Floats = xp.concatenate(inputs, axis=-1) @ weights[name] + weights[f"{name}_bias"]
        return outputs

    def logistic(odds: Floats) -> Floats:
        probability: Floats = 0.5 + 0.5 * xp.tanh(odds / 2)
        return probability

    works = features.works[..., None]
    sensors = xp.maximum(layer("sensor", features.shapes, memory.baseline.compared(features.levels, xp)), 0)
    sensors = xp.tanh(layer("opinion", sensors))
    count = works.sum(axis=-2, dtype=np.float32)
    # A sensor that hears a sign outweighs several that do not, so they are also pooled by a soft maximum.
    says = xp.exp(3 * sensors) * works
    mean = (sensors * works).sum(axis=-2) / xp.maximum(count, 1)
    strongest = (sensors * says).sum(axis=-2) / (says.sum(axis=-2) + 1e-6)
    bed = [xp.minimum(count, 1), xp.minimum(count, 4) / 4, xp.sqrt(4 * xp.minimum(company, 0.5))]
    present = xp.maximum(layer("bed", mean, strongest, *bed, memory.hidden), 0)
    gates = logistic(layer("gates", present, memory.hidden))
    update, reset = gates[..., :MEMORY_SIZE], gates[..., MEMORY_SIZE:]
    hidden = memory.hidden + update * (xp.tanh(layer("news", present, reset * memory.hidden)) - memory.hidden)
    outputs = layer("belief", hidden, present)
    odds = xp.exp(xp.clip(outputs[..., :_SIGN_OUTPUTS], -20, 20))
    odds = odds.reshape(*hidden.shape[:-1], 2, HINDSIGHT_S, 3)
    signs = odds / odds.sum(axis=-1, keepdims=True)
    return hidden, Belief(signs, logistic(outputs[..., _SIGN_OUTPUTS:-1]), xp.exp(outputs[..., -1]))


def relearnt(baseline: Baseline, features: Features, belief: Belief, xp: ModuleType = np) -> Baseline:
    """Only a reading that is plain throughout teaches what is usual."""
    plain = belief.signs.min(axis=-2, where=_TAUGHT, initial=1) ** 2
    empty = plain[..., GONE] * (1 - belief.facts[..., OCCUPIED, None]) ** 2
    turned = xp.clip(2 * belief.facts[..., TURNED, None] - 0.5, 0, 1)
    return baseline.learnt(features.levels, features.works, plain[..., HEARD], empty, turned, xp)
