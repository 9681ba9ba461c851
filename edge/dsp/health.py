"""Whether each pulse sensor works. Judged before quality, because hum matches its own template perfectly."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from edge.dsp.beats import WORK_RATE_HZ, Bools
from edge.records.epoch import ChannelFault
from hal.channels import Channel
from hal.source import Floats


class Fault:
    """Plain numbers, because NumPy takes ten times as long to compare an array with an enum."""

    NONE, MISSING, FLAT, CLIPPED, HUM, NOISE = range(6)


FAULT_NAMES: Final[dict[int, ChannelFault]] = {
    Fault.MISSING: "missing",
    Fault.FLAT: "flat",
    Fault.CLIPPED: "clipped",
    Fault.HUM: "hum",
    Fault.NOISE: "noise",
}
Faults = NDArray[np.int8]
_USABLE = np.isin(np.arange(Fault.NOISE + 1), (Fault.NONE, Fault.CLIPPED))

# A sensor is faulty if it had a fault in more than this share of the seconds. A turn may clip a few.
FAULTY_SHARE = 0.15
# A converter's last step falls just short of its range, so this share of the range counts as the rail.
_RAIL_MARGIN = 0.001
# A second is clipped when more than this share of its samples sit on a rail or on a plateau.
_CLIPPED_SHARE = 0.06
# Of a second's samples in order: the extremes, and those that equal them if there is any plateau.
_ENDS = np.array([0, 2, -3, -1])
# A quiet signal on a coarse converter also dwells on its extremes, but it spans only a few steps.
_COARSE_STEPS = 20
# Hum is named when it is this much larger than the beat's band. An empty bed has little there.
HUM_RATIO, EMPTY_BED_HUM_RATIO = 3.0, 30.0
# The share of the power that a tone holds in its five strongest bins. Inside the beat's band more is
# asked, because a regular heart has strong harmonics of its own.
_TONE_SHARE = 0.7
_IN_BAND_TONE_SHARE = 0.93
_MAINS_HZ, _MAINS_WITHIN_HZ, _ABOVE_BAND_HZ = (50, 60), 2, 15
# A slower tone may be a heart: this is about 250 beats a minute.
_LOWEST_TONE_HZ = 4.2


def inspect_second(raw: Floats, missing: Bools, bridged: Bools, rails: list[tuple[float, float]]) -> Faults:
    """Finds what one second of raw samples can show: missing, flat or clipped.

    A line across a hole can be level, so `bridged` channels clip only at their `rails`.
    """
    faults, ends = missing * np.int8(Fault.MISSING), np.sort(raw).take(_ENDS, axis=1).tolist()
    for row, (lowest, low, high, highest) in enumerate(ends):
        railed = lowest <= rails[row][0] or highest >= rails[row][1]
        if (railed or ((lowest == low or high == highest) and not bridged[row])) and not missing[row]:
            faults[row] = _name_plateau(raw[row], rails[row] if railed else None)
    return faults


def _name_plateau(raw: Floats, limits_v: tuple[float, float] | None) -> int:
    levels, counts = np.unique(raw, return_counts=True)
    if len(levels) == 1:
        return Fault.FLAT
    if limits_v:
        clipped = ((raw <= limits_v[0]) | (raw >= limits_v[1])).mean() > _CLIPPED_SHARE
    else:
        dwells = counts[0] + counts[-1] > _CLIPPED_SHARE * len(raw) + 2
        clipped = dwells and levels[-1] - levels[0] > _COARSE_STEPS * np.diff(levels).min()
    return Fault.CLIPPED if clipped else Fault.NONE


def usable(faults: Faults) -> Bools:
    """A clipped second still shows that something happened."""
    return _USABLE.take(faults)


def rails_v(channel: Channel, margin: float = _RAIL_MARGIN) -> tuple[float, float]:
    """The levels at which a sample counts as clipped. `margin` is a share of the channel's range."""
    margin_v = float(np.nan_to_num(margin * (channel.high_v - channel.low_v), posinf=0))
    return channel.low_v + margin_v, channel.high_v - margin_v


def lasting_faults(by_second: Faults, share: float) -> Faults:
    """The fault of each channel that had one in more than `share` of these seconds."""
    faults = np.zeros(len(by_second), np.int8)
    if not np.count_nonzero(by_second):
        return faults
    for row in np.flatnonzero((by_second != Fault.NONE).sum(axis=1) > share * by_second.shape[1]):
        counts = np.bincount(by_second[row], minlength=Fault.NOISE + 1)
        # A signal that sits on a rail for whole seconds is flat in those, but clipping is the cause.
        faults[row] = Fault.CLIPPED if counts[Fault.CLIPPED] > 2 else 1 + counts[1:].argmax()
    return faults


def mains_hum(raw: Floats, band_rms: Floats, occupied: bool) -> Bools:
    """Which channels of one raw second are ruled by mains hum. Another tone is a motor, and no fault."""
    ratio = HUM_RATIO if occupied else EMPTY_BED_HUM_RATIO
    power, rate_hz = power_spectra(raw)[:, _ABOVE_BAND_HZ:], raw.shape[1]
    folded_hz = [abs(hz - rate_hz * round(hz / rate_hz)) for hz in _MAINS_HZ] + [2 * hz for hz in _MAINS_HZ]
    pitch_hz = _ABOVE_BAND_HZ + power.argmax(axis=1)
    mains = np.abs(pitch_hz[:, None] - folded_hz).min(axis=1) <= _MAINS_WITHIN_HZ
    loud = power.sum(axis=1) > (ratio * band_rms) ** 2
    humming: Bools = mains & loud & (_tone_share(power) > _TONE_SHARE)
    return humming


def folded_hum(samples: Floats) -> Bools:
    """Which channels hold nothing but a tone, as when slow sampling folds hum into the beat's band."""
    power = power_spectra(samples)
    bins_per_hz = samples.shape[1] / WORK_RATE_HZ
    band = power[:, round(1.5 * bins_per_hz) :]
    high_enough = band.argmax(axis=1) > (_LOWEST_TONE_HZ - 1.5) * bins_per_hz
    tonal: Bools = high_enough & (_tone_share(band) > _IN_BAND_TONE_SHARE)
    return tonal


def power_spectra(rows: Floats) -> Floats:
    """The mean square in each frequency bin."""
    window = np.hanning(rows.shape[1])
    bins = np.fft.rfft((rows - rows.mean(axis=1, keepdims=True)) * window)
    power: Floats = (bins.real**2 + bins.imag**2) * (2 / (len(window) * (window @ window)))
    return power


def _tone_share(power: Floats) -> Floats:
    # A window spreads a tone over three bins, and mains brings a harmonic.
    share: Floats = np.sort(power, axis=1)[:, -5:].sum(axis=1) / (power.sum(axis=1) + 1e-300)
    return share
