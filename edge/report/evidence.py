"""The minute of raw signal round each high-priority alert, so that a nurse or doctor can judge it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.dsp.filters import Spectrum, high_pass, low_pass, runs, taper
from edge.report.local_time import LocalTime
from edge.report.log import Happening
from edge.report.marks import Canvas, Chart, Label
from edge.report.night import ReportedNight
from edge.report.words import event_title
from hal.channels import Channel, Role
from hal.source import Block, Floats

HALF_MINUTE_S = 30
# Each takes up to 150 kB of the page.
MOST_MINUTES = 24
_MOST_SENSORS = 8
# Each stretch of a trace is drawn by its lowest and highest sample, so that no spike is lost.
_STRETCHES, _SMALL_STRETCHES = 600, 300
# Breathing lies below the first, and the waves of a heartbeat between the two.
_SPLIT_HZ, _TOP_HZ = 1.2, 15.0
_SHORTEST_FILTERED_S = 4


@dataclass(frozen=True)
class RawMinute:
    """The pulse sensors, one a row, from half a minute before an alert's time. NaN where nothing was kept."""

    channels: Sequence[Channel]
    rate_hz: float
    volts: NDArray[np.float32]


@dataclass(frozen=True)
class AlertTrace:
    """Without `lanes`, the note says why. `others` are the raw traces of the other sensors."""

    title: str
    note: str
    axis: Sequence[Label] = ()
    lanes: Sequence[Chart] = ()
    others: Sequence[Chart] = ()


def high_alerts(night: ReportedNight) -> list[Happening]:
    return [alert for alert in night.alerts if alert.high and math.isfinite(alert.at_s)]


def cut_minutes(
    channels: Sequence[Channel], rate_hz: float, blocks: Iterable[Block], middles_s: Sequence[float]
) -> list[RawMinute]:
    """In one pass over the blocks. The times count from their first sample."""
    rows = [row for row, channel in enumerate(channels) if channel.role is Role.BCG]
    length = round(2 * HALF_MINUTE_S * rate_hz)
    firsts = [round((middle_s - HALF_MINUTE_S) * rate_hz) for middle_s in middles_s]
    minutes = np.full((len(firsts), len(rows), length), np.nan, np.float32)
    for block in blocks:
        for minute, first in zip(minutes, firsts, strict=True):
            start, end = max(first, block.first_index), min(first + length, block.end_index)
            if start < end:
                kept = block.volts[rows, start - block.first_index : end - block.first_index]
                minute[:, start - first : end - first] = kept
        if block.end_index >= max(firsts, default=0) + length:
            break
    return [RawMinute([channels[row] for row in rows], rate_hz, minute) for minute in minutes]


def evidence(night: ReportedNight, minutes: Sequence[RawMinute | str], clock: LocalTime) -> list[AlertTrace]:
    """`minutes` go with the first of the night's high alerts. A text says why there is none."""
    return [_shown(night, *pair, clock) for pair in zip(high_alerts(night), minutes, strict=False)]


def _shown(night: ReportedNight, alert: Happening, minute: RawMinute | str, clock: LocalTime) -> AlertTrace:
    title = f"{event_title(alert.name)}, {clock.text(alert.at_s, seconds=True)}"
    if isinstance(minute, str) or not np.isfinite(minute.volts).any():
        return AlertTrace(
            title, minute if isinstance(minute, str) else "The signal of this minute was not kept."
        )
    span_s = alert.at_s - HALF_MINUTE_S, alert.at_s + HALF_MINUTE_S
    ticks = clock.ticks(*span_s)

    def lane(name: str, note: str, wave: Floats, colour: str, kind: str) -> Chart:
        x, y = _envelope(wave, _STRETCHES if kind == "trace" else _SMALL_STRETCHES)
        low, high = (float(np.nanmin(y)), float(np.nanmax(y))) if np.isfinite(y).any() else (0.0, 0.0)
        margin = 0.05 * (high - low) or 1.0
        canvas = Canvas(span_s, (low - margin, high + margin))
        canvas.bands(
            [(alert.at_s, min(span_s[1], math.inf if alert.end_s is None else alert.end_s))], "alarm"
        )
        canvas.bands(span_s[0] + np.reshape(runs(np.isnan(wave)), (-1, 2)) / minute.rate_hz, "gap")
        canvas.rules_down(ticks)
        canvas.line(span_s[0] + x / minute.rate_hz, y, colour, 1)
        return Chart(name, note, kind, canvas.svg())

    def raw(row: int, kind: str) -> Chart:
        channel = minute.channels[row]
        return lane(channel.name, _raw_note(channel, minute.volts[row]), minute.volts[row], "black", kind)

    best, *others = _ranked_rows(night, alert, minute)
    breath, beat = _split(minute.volts[best], minute.rate_hz)
    lanes = [
        raw(best, "trace"),
        lane("Its slow part", "breathing", breath, "breath", "trace"),
        lane("Its fast part", "heartbeats and jerks", beat, "heart", "trace"),
    ]
    note = f"When raised: {alert.detail}" if alert.detail else ""
    axis = Canvas(span_s).rules_down(ticks)
    return AlertTrace(
        title, note, axis, lanes, [raw(row, "trace small") for row in others[: _MOST_SENSORS - 1]]
    )


def _ranked_rows(night: ReportedNight, alert: Happening, minute: RawMinute) -> list[int]:
    """First the sensor that last had the clearest heartbeat, if it has a signal in this minute."""
    after_s = alert.at_s - night.period.start_s

    def rank(row: int) -> tuple[bool, float]:
        served_s = [s for s in night.log.served.get(minute.channels[row].name, ()) if s <= after_s]
        return bool(np.isfinite(minute.volts[row]).any()), max(served_s, default=-math.inf)

    rows = range(len(minute.channels))
    best = max(rows, key=rank)
    return [best, *(row for row in rows if row != best)]


def _raw_note(channel: Channel, wave: Floats) -> str:
    known = wave[np.isfinite(wave)]
    if not len(known):
        return "no signal"
    if not np.ptp(known):
        return "flat"
    clipped = known.min() <= np.float32(channel.low_v) or known.max() >= np.float32(channel.high_v)
    return "raw, at its limit" if clipped else "raw"


def _split(wave: Floats, rate_hz: float) -> Floats:
    """The slow and the fast part. Nothing is filtered across a gap."""
    parts = np.full((2, len(wave)), np.nan)
    for start, end in runs(np.isfinite(wave)):
        if end - start >= _SHORTEST_FILTERED_S * rate_hz:
            piece = wave[None, start:end].astype(float)
            spectrum = Spectrum(piece, rate_hz, pad_s=2)
            fast, top = (
                high_pass(spectrum.frequencies_hz, _SPLIT_HZ, 8),
                low_pass(spectrum.frequencies_hz, _TOP_HZ, 8),
            )
            parts[0, start:end] = piece - spectrum.filtered(fast)
            # The filter cannot see past the ends, and would leave a false beat there.
            parts[1, start:end] = spectrum.filtered(fast * top) * taper(end - start, rate_hz / 2)
    return parts


def _envelope(wave: Floats, stretches: int) -> tuple[np.ndarray, Floats]:
    """The place and value of each stretch's extremes, in order. A stretch with a gap in it gives NaN."""
    width = -(-len(wave) // stretches)
    rows = np.pad(wave, (0, -len(wave) % width), "edge").reshape(-1, width)
    places = np.sort([rows.argmin(axis=1), rows.argmax(axis=1)], axis=0) + width * np.arange(len(rows))
    return places.T.ravel(), rows.ravel()[places.T.ravel()]
