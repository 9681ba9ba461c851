"""Finds a known machine's thumps again, so that they can be taken out of the signal."""

import numpy as np

from edge.dsp.heartbeat.fit import fit_once
from edge.dsp.heartbeat.pursuit import LENGTH, centred, learn_shape, train_of
from edge.dsp.heartbeat.search import Found
from edge.dsp.heartbeat.tracker import carried_over
from edge.dsp.heartbeat.whiten import Pulse
from hal.source import Floats

# Over a few seconds a machine holds its rate to this share.
_SAME_RATE = 0.01


def thumps_in(samples: Floats, machine: Found) -> Floats | float:
    """Zero if it has stopped, or the sensors are others."""
    if len(samples) != len(machine.fit.weights):
        return 0.0
    pulse = Pulse(samples, earlier=machine.pulse)
    fit = fit_once(pulse.whitened(machine.chain.band), carried_over(machine.chain))
    if fit is None or fit.evidence < 0 or abs(fit.period / machine.fit.period - 1) > _SAME_RATE:
        return 0.0
    starts, sizes = centred(pulse.scaled, fit.starts), np.ones(len(fit.starts))
    train = train_of(starts + LENGTH - 1, sizes, samples.shape[1] + LENGTH - 1)
    shape = learn_shape(pulse.scaled, starts, sizes).template * pulse.scale
    return np.array([np.convolve(train, row, "valid") for row in shape])
