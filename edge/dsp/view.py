"""The last seconds of every pulse sensor, for a person to look at."""

from typing import Any

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Intervals
from edge.dsp.filters import taper
from edge.dsp.heartbeat.whiten import Pulse
from edge.dsp.resample import DELAY_S
from edge.dsp.stream import PulseStream

_LONGEST_S = 30


def waveforms(stream: PulseStream, beats: Intervals, seconds: float) -> dict[str, Any]:
    """`waves` are high-passed and scaled to +-100; `beats_s` count from their first sample."""
    history = stream.history
    from_s = max(0, history.now_s - int(min(max(seconds, 1), _LONGEST_S)))
    view = {"rate_hz": WORK_RATE_HZ, "from_s": from_s - DELAY_S, "waves": {}, "peak_v": {}, "beats_s": []}
    if history.now_s == 0:
        return view
    pulse = Pulse(history.samples(from_s, history.now_s)).in_own_unit()
    # The filter cannot see past the ends, and would leave a false spike there.
    pulse *= taper(pulse.shape[1], 0.4 * WORK_RATE_HZ)
    peaks_v = np.abs(pulse).max(axis=1)
    waves = np.rint(100 * pulse / np.maximum(peaks_v, 1e-12)[:, None]).astype(int)
    beats_s = np.round(beats.ends_s - (from_s - DELAY_S), 2)
    return view | {
        "waves": dict(zip(stream.names, waves.tolist(), strict=True)),
        "peak_v": dict(zip(stream.names, peaks_v.tolist(), strict=True)),
        "beats_s": beats_s[beats_s >= 0].tolist(),
    }
