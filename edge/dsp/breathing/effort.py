"""The size of the breathing wave from moment to moment, and for how long it has been missing."""

from dataclasses import dataclass

import numpy as np

from edge.dsp.breathing.slow import RATE_HZ, SlowWaves
from edge.dsp.filters import median, running_sum
from hal.source import Floats

# A drop of 70% in size, as for a hypopnoea's deep end: less is a shallow breath. These are powers.
_PAUSE_POWER = 0.3**2
# Noise alone may reach this many times its mean. If it is loud, the line lies this far from it to a breath.
_NOISE_MARGIN, _NOISY_PAUSE_POWER = 2.2, 0.4
# Some breathing wavers widely. A pause is also this share of the power of the shallowest that was seen.
_UNDER_SHALLOWEST = 0.55
# One breath of this share of the usual power, and well over the line, ends a pause for certain.
_BREATH_POWER, _OVER_THE_LINE = 0.3, 2.2
# A running mean needs no look ahead. Over this share of a breath it keeps the humps and loses the beat.
_SMOOTHING_SHARE, _LONGEST_SMOOTHING_S = 0.27, 0.8
_SHORTEST_WINDOW_S = 3.0
# A pause is as far under the line, in all, as this much silence. Near the line that takes longer.
_PROOF_S = 3.0
_TUNED_BREATHS = 2


@dataclass(frozen=True)
class Effort:
    """`power` is each sensor's over the `window` of samples before each moment. `noise` is its noise's."""

    power: Floats
    noise: Floats
    window: int

    def over(self, seconds: float) -> Floats:
        """Each sensor's usual power in the last seconds."""
        return median(self.power[:, -max(1, round(seconds * RATE_HZ) - self.window) :])

    def quiet_s(self, usual: Floats, shallowest: Floats, noise: Floats) -> float:
        """How long the wave has stayed far under its `usual` power, up to the last sample."""
        weights = np.maximum(1 - noise / usual, 0.1) / (noise + _PAUSE_POWER * usual)
        floor, whole = float(weights @ noise), float(weights @ usual)
        breath = whole - floor
        line = min(
            _PAUSE_POWER * breath + _NOISE_MARGIN * floor,
            _NOISY_PAUSE_POWER * breath + floor,
            max(_UNDER_SHALLOWEST * float(weights @ shallowest), _PAUSE_POWER * whole),
        )
        newest_first = (weights @ self.power)[::-1]
        breathing = newest_first > max(_BREATH_POWER * breath + floor, _OVER_THE_LINE * line)
        if breathing[0]:
            return 0.0
        # Noise crosses the line now and then, so the pause is the span that lies furthest under it in all.
        under = np.cumsum(line - newest_first[: breathing.argmax() or None])
        return (
            (int(under.argmax()) + self.window) / RATE_HZ if under.max() > _PROOF_S * RATE_HZ * line else 0.0
        )


def broad_effort(slow: SlowWaves, band_rms: Floats, breath_s: float) -> Effort:
    """The variance over one breath, which holds whatever the rate does."""
    width = max(1, round(min(_SMOOTHING_SHARE * breath_s, _LONGEST_SMOOTHING_S) * RATE_HZ))
    smoothed = running_sum(running_sum(slow.level, width), width) / width**2
    window = min(smoothed.shape[1], round(max(breath_s, _SHORTEST_WINDOW_S) * RATE_HZ))
    variance = running_sum(smoothed**2, window) / window - (running_sum(smoothed, window) / window) ** 2
    passed = max((2 * width**2 + 1) / (3 * width**3) - 1 / window, 0.05)
    return Effort(np.maximum(variance, 0) * band_rms[:, None] ** 2, slow.noise * band_rms**2 * passed, window)


def tuned_effort(slow: SlowWaves, band_rms: Floats, breath_s: float) -> Effort:
    """The power at the breath's rate and its humps alone, which lets in less than half of the noise."""
    count = slow.rows.shape[1]
    window = min(count, round(_TUNED_BREATHS * breath_s * RATE_HZ))
    angles = 2 * np.pi * np.outer((1, 2), np.arange(count)) / (breath_s * RATE_HZ)
    parts = running_sum(slow.rows[:, None] * np.vstack([np.cos(angles), np.sin(angles)]), window) / window
    return Effort(
        2 * (parts**2).sum(axis=1) * band_rms[:, None] ** 2, slow.noise * band_rms**2 * 4 / window, window
    )
