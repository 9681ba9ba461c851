"""Each input's raw signal: missing, flat, clipped, humming, or on the wrong kind of input."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edge.diagnose import words
from edge.diagnose.checks.devices import heard
from edge.diagnose.findings import Finding, fail, ok, warn
from edge.diagnose.unit import Unit
from edge.dsp.health import EMPTY_BED_HUM_RATIO, HUM_RATIO, power_spectra, rails_v
from edge.node.recent import Excerpt
from hal.channels import Channel, Role
from hal.source import Floats

# A second counts as clipped sooner here than in the running node, which has to use what it can.
_RAIL_MARGIN = 0.002
_AT_RAIL_SHARE = 0.03
# Any turn clips for a moment, so clipping counts when nearly every second has it.
_CLIPPED_SECONDS_SHARE = 0.75
_BEAT_BAND_HZ = (2, 15)
# Hum counts when it dwarfs the beat's band and takes 1% of the range. Where no range is known, an
# empty bed must not be blamed for a little hum over nothing.
_HUM_RANGE_SHARE = 0.01
# The front end's pulse outputs rest within 0.3 V of 2.5 V.
_CENTRED_SHARE = 0.06
# A converter's own noise spans up to this many of its steps.
_NOISE_LEVELS = 10
_LIVELIER = 10

# A movement or a restart of the sampler causes these, and the node takes some seconds to forget them.
_PASSING_FAULTS = ("clipped", "missing")
_UNHEARD = ("no_rhythm", "machine")
_LIE_DOWN = "Run: bednode doctor --lie-down"
_NODE_REMEDIES = {
    # A hum that is large in itself has been named before this.
    "hum": f"Move it under the chest, or nearer to the sleeper. {_LIE_DOWN}",
    "noise": "Check its cable's shield and its connector, and move it away from motors and power supplies.",
    "no_contact": "Shim that post until the cell carries load.",
    "drift": "With the bed empty, run: bednode calibrate. If the drift returns, replace the cell.",
}


@dataclass(frozen=True)
class Measures:
    channel: Channel
    level_v: float
    swing_v: float
    levels: int
    clipped_share: float
    hum_v: dict[int, float]
    beat_band_v: float

    @property
    def level(self) -> str:
        return f"{self.level_v:.3f} {self.channel.unit}"

    @property
    def span_v(self) -> float:
        return self.channel.high_v - self.channel.low_v

    @property
    def centred(self) -> bool:
        off_v = self.level_v - self.channel.low_v - self.span_v / 2
        # A bare bridge rests wherever its load puts it.
        return (
            self.channel.unit == "V"
            and math.isfinite(self.span_v)
            and abs(off_v) < _CENTRED_SHARE * self.span_v
        )

    @property
    def quiet(self) -> bool:
        return self.levels <= _NOISE_LEVELS

    @property
    def clips(self) -> bool:
        return self.clipped_share >= _CLIPPED_SECONDS_SHARE


def channel(unit: Unit) -> Iterator[Finding]:
    survey = unit.survey()
    yield from judge(heard(unit), unit.settings.source.mains_hz, survey.sensor_faults)
    for vital in ("heart", "breathing") if survey.state and survey.state["in_bed"] else ():
        if survey.state and survey.state[f"{vital}_rate_reason"] in _UNHEARD:
            yield warn(f"Somebody is lying still, and they give no {vital} rate.", _LIE_DOWN, "All sensors")


def judge(excerpt: Excerpt, mains_hz: int, node_faults: dict[str, str]) -> Iterator[Finding]:
    """`node_faults` are what the running node has seen over a longer time."""
    measured = {
        each.name: _measure(each, volts, excerpt.rate_hz)
        for each, volts in zip(excerpt.channels, excerpt.volts, strict=True)
        if each.role is not Role.REFERENCE
    }
    everyone = [each for each in measured.values() if each]
    for name, own in measured.items():
        if own is None:
            yield fail("Missing: it has no whole second of samples.", "See the converter check.", name)
        elif problem := _stuck(own, everyone) or _hum(own, mains_hz) or _swapped(own, everyone):
            yield problem
        elif (fault := node_faults.get(name)) in _PASSING_FAULTS:
            yield warn(f"Sound now, but {fault} a moment ago.", "Try again when the bed is still.", name)
        elif fault == "hum":
            yield fail("Faint: its beat is smaller than its little hum.", _NODE_REMEDIES[fault], name)
        elif fault:
            yield fail(f"The node rejects it: {words.spaced(fault)}.", _NODE_REMEDIES.get(fault), name)
        else:
            hum, swing = (
                words.voltage(each, own.channel.unit) for each in (own.hum_v[mains_hz], own.swing_v)
            )
            yield ok(f"Rests at {own.level}, swings {swing}, hum {hum}.", name)


def _measure(channel: Channel, volts: Floats, rate_hz: float) -> Measures | None:
    """Second by second, and then the median, so that a movement or a gap does not decide."""
    length = round(rate_hz)
    seconds = volts[len(volts) % length :].reshape(-1, length)
    seconds = seconds[np.isfinite(seconds).all(axis=1)]
    if not len(seconds):
        return None
    low_v, high_v = rails_v(channel, _RAIL_MARGIN)
    at_rail = (seconds <= low_v) | (seconds >= high_v)
    power = np.median(power_spectra(seconds), axis=0)
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz).astype(float)
    hum = {mains_hz: _hum_bins(frequencies_hz, mains_hz, rate_hz) for mains_hz in (50, 60)}
    band = (frequencies_hz >= _BEAT_BAND_HZ[0]) & (frequencies_hz <= _BEAT_BAND_HZ[1])
    return Measures(
        channel,
        level_v=float(np.median(seconds)),
        swing_v=float(np.median(np.ptp(seconds, axis=1))),
        levels=len(np.unique(seconds)),
        clipped_share=float((at_rail.mean(axis=1) > _AT_RAIL_SHARE).mean()),
        hum_v={mains_hz: math.sqrt(power[bins].sum()) for mains_hz, bins in hum.items()},
        beat_band_v=math.sqrt(power[band & ~hum[50] & ~hum[60]].sum()),
    )


def _hum_bins(frequencies_hz: Floats, mains_hz: int, rate_hz: float) -> np.ndarray:
    """Where the mains and its second harmonic land. What folds onto breathing cannot be told from it."""
    folded_hz = [abs(math.remainder(n * mains_hz, rate_hz)) for n in (1, 2)]
    tones_hz = np.array([tone_hz for tone_hz in folded_hz if tone_hz > 4])
    return np.asarray((np.abs(frequencies_hz[:, None] - tones_hz) < 1.6).any(axis=1))


def _peers(own: Measures, everyone: list[Measures]) -> list[Measures]:
    return [other for other in everyone if other.channel.role is own.channel.role and other is not own]


def _stuck(own: Measures, everyone: list[Measures]) -> Finding | None:
    name, peers, level = own.channel.name, _peers(own, everyone), own.level
    is_load = own.channel.role is Role.LOAD
    if own.clips and is_load:
        low = own.level_v < own.channel.low_v + own.span_v / 2
        remedy = "Check its supply, or swap its two signal wires." if low else "Check its wires and gain."
        return fail(f"Clipped: it lies at the end of its range, {level}.", remedy, name)
    if own.quiet and (finding := _flat(own, peers)):
        return finding
    if not own.clips:
        return None
    detail = f"Clipped in {own.clipped_share:.0%} of the seconds."
    remedy = "Lower its gain, or raise the converter's range_v."
    if 2 * sum(peer.clips for peer in peers) >= len(peers):
        return warn(
            detail, f"Movement does this: try again when the bed is still. If it stays: {remedy}", name
        )
    return fail(detail, remedy, name)


def _flat(own: Measures, peers: list[Measures]) -> Finding | None:
    """A steady load, or an empty bed, can be as quiet as a dead input. The neighbours tell which it is."""
    detail, name = f"Flat at {own.level}.", own.channel.name
    remedy = "Check its cable and its amplifier's supply."
    outdone = any(not peer.quiet and peer.swing_v > _LIVELIER * own.swing_v for peer in peers)
    if own.channel.role is Role.LOAD:
        return fail(detail, remedy, name) if outdone and own.levels == 1 else None
    if outdone or own.levels == 1:
        return fail(detail, remedy, name)
    return warn(
        detail, f"An empty bed can be this quiet: try again with someone in it. If it stays: {remedy}", name
    )


def _hum(own: Measures, mains_hz: int) -> Finding | None:
    found_hz = max(own.hum_v, key=lambda hz: (own.hum_v[hz], hz == mains_hz))
    if math.isfinite(own.span_v):
        limit_v = max(HUM_RATIO * own.beat_band_v, _HUM_RANGE_SHARE * own.span_v)
    else:
        limit_v = EMPTY_BED_HUM_RATIO * own.beat_band_v
    if own.quiet or own.hum_v[found_hz] <= limit_v:
        return None
    remedy = "Check its ground and shield, and lead its cable away from mains cords and electric blankets."
    if found_hz != mains_hz:
        remedy += f" Also set source.mains_hz = {found_hz}."
    hum = words.voltage(own.hum_v[found_hz], own.channel.unit)
    return fail(f"Humming: {hum} at {found_hz} Hz.", remedy, own.channel.name)


def _swapped(own: Measures, everyone: list[Measures]) -> Finding | None:
    """A pulse output rests mid-range and a load output wherever its weight puts it."""
    pulses = [each for each in everyone if each.channel.role is Role.BCG and not (each.quiet or each.clips)]
    astray = [each for each in pulses if not each.centred]
    if not any(each is own for each in astray) or len(astray) == len(pulses):
        return None
    level, name = f"{own.level_v:.2f} V", own.channel.name
    loads = [each.channel.name for each in everyone if each.channel.role is Role.LOAD and each.centred]
    if not loads:
        remedy = "Check that a pulse sensor is on this input, and its amplifier's reference."
        return warn(f"It rests at {level}, and other pulse inputs at mid-range.", remedy, name)
    return fail(
        f"Swapped: it rests at {level} like a load, and {' or '.join(loads)} at mid-range like a pulse.",
        "Exchange the two wires, or their inputs in source.channels.",
        name,
    )
