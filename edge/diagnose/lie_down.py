"""Grades what each sensor feels of somebody who lies still, against that sensor's own noise."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from edge.diagnose.findings import Finding, fail, ok, warn
from edge.dsp.beats import EPOCH_S
from edge.dsp.filters import Spectrum, high_pass, low_pass
from edge.dsp.health import HUM_RATIO, power_spectra
from edge.node.recent import Excerpt
from edge.pipeline import Pipeline
from edge.records.envelope import Body
from edge.settings import Settings
from hal.channels import Role
from hal.source import Block, Floats

TEST_S, SETTLING_S = 182, EPOCH_S
# Peak to peak over the noise's root mean square. One sensor needs the first, and four need the second.
_CLEAR, _FAINT = 6.0, 3.0
_BEAT_BAND_HZ, _BREATH_BAND_HZ = (2.0, 15.0), (0.1, 1.5)
# In one epoch.
_FEWEST_BEATS = 10
_MOST_EPOCHS = 0.7
# A heart spreads over many harmonics. A motor puts this share of the beat's band into one.
_TONE_SHARE = 0.6

_NEARER = (
    "Try the cell under another leg, best at the head end, or the film under the chest. "
    "See that the bed touches no wall, and that no cable is taut."
)
_MACHINE = "Switch off any pump, fan or washing machine nearby, and run this again. If that helps, move it."
_CABLE = (
    "Tighten its wires, earth its shield, and lead its cable away from mains cords and electric blankets."
)
_REMEDIES = {
    "movement": "Lie quite still, without talking, and run this again.",
    "machine": _MACHINE,
    "no_signal": "Run: bednode doctor",
    "not_in_bed": f"If somebody was lying there: {_NEARER}",
}


def grade(heard: Excerpt, settings: Settings) -> Iterator[Finding]:
    pipeline, beats_s = Pipeline(heard.channels, heard.rate_hz, Settings(analysis=settings.analysis)), []
    pipeline.on_epoch = lambda epoch: beats_s.extend(epoch.intervals.ends_s.tolist())
    bodies = pipeline.push(Block(heard.volts, 0, heard.rate_hz)) + pipeline.flush()
    epochs = [body for body in bodies if body["type"] == "epoch" and body["offset_s"] >= SETTLING_S]
    if not epochs:
        yield fail(f"There were only {heard.duration_s:.0f} s of signal.", "The test needs three minutes.")
        return
    breaths_bpm = [each["breathing_rate_bpm"] for each in epochs if each["breathing_rate_bpm"]]
    beats = np.rint((np.array(beats_s) - SETTLING_S) * heard.rate_hz).astype(int)
    for channel, volts in zip(
        heard.channels, heard.volts[:, round(SETTLING_S * heard.rate_hz) :], strict=True
    ):
        if channel.role is Role.BCG:
            yield _sensor(channel.name, volts, heard.rate_hz, beats, breaths_bpm)
    for vital in ("heart", "breathing"):
        yield _together(vital, epochs)


def _sensor(name: str, volts: Floats, rate_hz: float, beats: np.ndarray, breaths_bpm: list[float]) -> Finding:
    known = np.flatnonzero(np.isfinite(volts))
    if 2 * len(known) < len(volts) or not np.ptp(volts[known]):
        return fail("It gives no signal.", "Check its cable, and run: bednode doctor", name)
    volts = np.interp(np.arange(len(volts)), known, volts[known])
    beat, breath = _beat_to_noise(volts, rate_hz, beats), _breath_to_noise(volts, rate_hz, breaths_bpm)
    detail = f"Beat {_in_words(beat)}; breath {_in_words(breath)}."
    if min(beat or 0, breath or 0) >= _CLEAR:
        return ok(detail, name)
    cause, remedy = _disturbance(volts, rate_hz) if (beat or 0) < _CLEAR else ("", _NEARER)
    return warn(detail + cause, remedy, name)


def _in_words(ratio: float | None) -> str:
    if ratio is None:
        return "not found"
    word = "clear" if ratio >= _CLEAR else "faint" if ratio >= _FAINT else "too faint"
    return f"{word}, {ratio:.{int(ratio < 10)}f} times its noise"


def _beat_to_noise(volts: Floats, rate_hz: float, beats: np.ndarray) -> float | None:
    """The noise is whatever does not come again with each beat. A turn changes that, so epochs go alone."""
    spectrum, half = Spectrum(volts[None], rate_hz, pad_s=2), round(0.4 * rate_hz)
    at_hz = spectrum.frequencies_hz
    # With sharp edges, the filter would spread a turn's step in load over the whole test.
    [band] = spectrum.filtered(high_pass(at_hz, _BEAT_BAND_HZ[0], 12) * low_pass(at_hz, _BEAT_BAND_HZ[1], 12))
    beats = beats[(beats >= half) & (beats < len(volts) - half)]
    epochs, ratios = beats // round(EPOCH_S * rate_hz), []
    for epoch in np.flatnonzero(np.bincount(epochs) >= _FEWEST_BEATS):
        cycles = band[beats[epochs == epoch, None] + np.arange(-half, half)]
        usual = np.median(cycles, axis=0)
        ratios.append(np.ptp(usual) / np.median((cycles - usual).std(axis=1)))
    return float(np.median(ratios)) if ratios else None


def _breath_to_noise(volts: Floats, rate_hz: float, breaths_bpm: list[float]) -> float | None:
    """The noise is the floor of the spectrum between the breath's harmonics."""
    if not breaths_bpm:
        return None
    frequencies_hz, power = _spectrum(volts, rate_hz, EPOCH_S)
    off = frequencies_hz / (np.median(breaths_bpm) / 60)
    band = power[(frequencies_hz >= _BREATH_BAND_HZ[0]) & (frequencies_hz <= _BREATH_BAND_HZ[1])]
    floor = np.quantile(band, 0.25)
    breath = (power - floor)[(abs(off - 1) < 0.25) | (abs(off - 2) < 0.25)].sum()
    return float(np.sqrt(8 * max(breath, 0) / (floor * len(band))))


def _disturbance(volts: Floats, rate_hz: float) -> tuple[str, str]:
    frequencies_hz, power = _spectrum(volts, rate_hz, 4)
    band = power[(frequencies_hz >= _BEAT_BAND_HZ[0]) & (frequencies_hz <= _BEAT_BAND_HZ[1])]
    folded_hz = np.abs((np.array([50, 60]) + rate_hz / 2) % rate_hz - rate_hz / 2)
    mains = (np.abs(frequencies_hz[:, None] - folded_hz) < 3).any(axis=1) & (
        frequencies_hz > _BEAT_BAND_HZ[1]
    )
    if np.convolve(band, np.ones(3)).max() > _TONE_SHARE * band.sum():
        return f" Something shakes it {_BEAT_BAND_HZ[0] + band.argmax() / 4:.0f} times a second.", _MACHINE
    # Every sensor has a little hum, which stands out once the beat is faint.
    if power[mains].sum() > (10 * HUM_RATIO) ** 2 * band.sum():
        return " It hums.", _CABLE
    return "", _NEARER


def _spectrum(volts: Floats, rate_hz: float, window_s: int) -> tuple[Floats, Floats]:
    """The median over windows, so that one movement does not decide."""
    length = min(len(volts), round(window_s * rate_hz))
    windows = np.lib.stride_tricks.sliding_window_view(volts, length)[:: length // 2]
    return np.fft.rfftfreq(length, 1 / rate_hz).astype(float), np.median(power_spectra(windows), axis=0)


def _together(vital: str, epochs: list[Body]) -> Finding:
    subject = f"All sensors, {vital}"
    rates = [each[f"{vital}_rate_bpm"] for each in epochs if each[f"{vital}_rate_bpm"]]
    found = f"A rate in {len(rates)} of {len(epochs)} half minutes"
    if len(rates) >= _MOST_EPOCHS * len(epochs):
        return ok(f"{found}, about {np.median(rates):.0f} a minute. Count it yourself to compare.", subject)
    [(reason, _)] = Counter(filter(None, (each[f"{vital}_rate_reason"] for each in epochs))).most_common(1)
    return fail(f"{found} ({reason.replace('_', ' ')}).", _REMEDIES.get(reason, _NEARER), subject)
