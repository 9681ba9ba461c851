"""Fits one person's regression from beat shape to pressure and stroke volume (Carlson 2021, 2.5-2.6).

Departures: the paper scores the beats that it fitted. Here the first two thirds are fitted and the last third
is scored, beside a guess of the fitted mean. Cycles are bounded by the J waves, so no ECG is needed.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.dsp.published import as_tracked
from edge.dsp.readings import EpochReading
from edge.night.cardiac.pressure import covers
from edge.night.cardiac.waves import beat_waves, clear_waves
from edge.settings.pressure import PressureSettings
from hal.errors import InputError
from hal.source import Block, Floats

_SMOOTHED_BEATS = 5
_FITTED_SHARE = 2 / 3
FEWEST_BEATS = 120
_FEWEST_SCORED = 20
# A heartbeat starts about this long before its J wave.
_R_TO_J_S = 0.2
# Beyond this many usual intervals, a beat was missed.
_LONGEST_CYCLE = 1.5
_LEAST_GAIN = 0.1
_DECOYS = 100
# Outside these the reference is calibrating itself, unplugged, or in another unit.
_PLAUSIBLE = {"systolic_mmhg": (50, 260), "diastolic_mmhg": (20, 160), "stroke_volume_ml": (3, 250)}
_LEAST_PULSE_MMHG = 10


@dataclass(frozen=True)
class Beats:
    """One sensor's clear beats, in order. `features` has a row for each."""

    channel: str
    times_s: Floats
    features: Floats

    @property
    def lengths_s(self) -> Floats:
        """The time to the next beat, or NaN where that was missed."""
        steps_s = np.diff(self.times_s, append=np.inf)
        return np.where(steps_s < _LONGEST_CYCLE * np.median(steps_s), steps_s, np.nan)


@dataclass(frozen=True)
class Score:
    """Root-mean-square errors on the held-out beats whose shape the fit covers. None if they are too few."""

    response: str
    fitted_beats: int
    held_out_beats: int
    coverage: float
    error: float | None
    baseline_error: float | None
    r: float | None
    useful: bool


class BeatCollector:
    def __init__(self) -> None:
        self._found: defaultdict[str, list[Floats]] = defaultdict(list)

    def push(self, epoch: EpochReading) -> None:
        epoch = as_tracked(epoch)
        waves, channel = clear_waves(epoch), epoch.reading.channel
        if waves and channel and epoch.cycles is not None and epoch.cycle_times_s is not None:
            features = beat_waves(epoch.cycles, waves).features()
            self._found[channel].append(np.column_stack([epoch.cycle_times_s, features]))

    def beats(self) -> Beats:
        """Those of the sensor that was the best for longest."""
        tables = {channel: np.vstack(parts) for channel, parts in self._found.items()}
        channel = max(tables, key=lambda name: len(tables[name]), default="")
        if (count := len(tables.get(channel, ()))) < FEWEST_BEATS:
            raise InputError(
                f"Found {count} beats with clear I, J and K waves on one sensor; the fit needs "
                f"{FEWEST_BEATS}. Record ten minutes of lying still, or pick a sensor with --channels."
            )
        table = tables[channel][np.argsort(tables[channel][:, 0])]
        return Beats(channel, table[:, 0], table[:, 1:])


def pressures(
    beats: Beats, blocks: Iterable[Block], rate_hz: float, mmhg_per_unit: float
) -> dict[str, Floats]:
    """The top and bottom of a pressure waveform in each beat."""
    lowest, _, highest = mmhg_per_unit * _per_cycle(beats, blocks, rate_hz)
    pulsing = np.where(highest - lowest >= _LEAST_PULSE_MMHG, 1, np.nan)
    return {"systolic_mmhg": highest * pulsing, "diastolic_mmhg": lowest * pulsing}


def stroke_volumes(
    beats: Beats, blocks: Iterable[Block], rate_hz: float, ml_per_unit: float
) -> dict[str, Floats]:
    """A monitor gives each beat's volume during the next."""
    _, mean, _ = ml_per_unit * _per_cycle(beats, blocks, rate_hz)
    return {"stroke_volume_ml": np.where(np.isnan(beats.lengths_s), np.nan, np.roll(mean, -1))}


def fit(beats: Beats, responses: Mapping[str, Floats]) -> tuple[PressureSettings | None, list[Score]]:
    """The model holds only the responses that beat the baseline, and is None if none did."""
    features = _smoothed(beats, beats.features)
    targets = {name: _smoothed(beats, _plausible(name, values)) for name, values in responses.items()}
    known = np.flatnonzero(np.isfinite(list(targets.values())).all(axis=0))
    if len(known) < FEWEST_BEATS / 2:
        raise InputError(
            f"Only {len(known)} runs of {_SMOOTHED_BEATS} clear beats have reference values; the fit needs "
            f"{FEWEST_BEATS // 2}. Record for longer."
        )
    split = round(_FITTED_SHARE * len(known))
    # No beat is in both a fitted and a scored mean.
    fitted, held_out = known[:split], known[known >= known[split - 1] + _SMOOTHED_BEATS]
    lowest, highest = _short(features[fitted].min(axis=0)), _short(features[fitted].max(axis=0))
    scored = held_out[covers(PressureSettings(beats.channel, lowest, highest), features[held_out])]
    scores, kept = [], {}
    for name, target in targets.items():
        weights = _short(_least_squares(features[fitted], target[fitted]))
        error, baseline, r, useful = None, None, None, False
        if len(scored) >= _FEWEST_SCORED:
            predicted = weights[0] + features[scored] @ weights[1:]
            error, baseline = _rms(predicted - target[scored]), _rms(target[fitted].mean() - target[scored])
            r = _correlation(predicted, target[scored])
            # Slow signals often agree by chance, so it must also beat every fit to the wrong beats' values.
            decoys = (_gain(features, decoy, fitted, scored) for decoy in _slid(target, known))
            useful = _gain(features, target, fitted, scored) > max(_LEAST_GAIN, *decoys)
        if useful:
            kept[name] = weights
        coverage = len(scored) / len(held_out)
        scores.append(Score(name, len(fitted), len(held_out), coverage, error, baseline, r, useful))
    return PressureSettings(beats.channel, lowest, highest, **kept) if kept else None, scores


def _slid(target: Floats, known: np.ndarray) -> Iterator[Floats]:
    for share in np.linspace(0.1, 0.9, _DECOYS):
        slid = target.copy()
        slid[known] = np.roll(target[known], round(share * len(known)))
        yield slid


def _gain(features: Floats, target: Floats, fitted: np.ndarray, scored: np.ndarray) -> float:
    """The share of the baseline's error that a fit removes."""
    weights = _least_squares(features[fitted], target[fitted])
    baseline = _rms(target[fitted].mean() - target[scored])
    return (
        1 - _rms(weights[0] + features[scored] @ weights[1:] - target[scored]) / baseline if baseline else 0
    )


def _per_cycle(beats: Beats, blocks: Iterable[Block], rate_hz: float) -> Floats:
    """The lowest, mean and highest of the blocks' first row in each beat. NaN where samples are missing."""
    starts_s, lengths_s, count = beats.times_s - _R_TO_J_S, beats.lengths_s, len(beats.times_s)
    lowest, highest = np.full(count, np.inf), np.full(count, -np.inf)
    total, samples = np.zeros(count), np.zeros(count)
    for block in blocks:
        times_s = np.arange(block.first_index, block.end_index) / rate_hz
        beat = np.searchsorted(starts_s, times_s, "right") - 1
        inside = (beat >= 0) & (times_s < starts_s[beat] + lengths_s[beat]) & np.isfinite(block.volts[0])
        beat, values = beat[inside], block.volts[0, inside]
        np.minimum.at(lowest, beat, values)
        np.maximum.at(highest, beat, values)
        np.add.at(total, beat, values)
        np.add.at(samples, beat, 1)
    whole = (samples > 0) & (samples >= lengths_s * rate_hz - 2)
    return np.where(whole, [lowest, total / np.maximum(samples, 1), highest], np.nan)


def _plausible(name: str, values: Floats) -> Floats:
    low, high = _PLAUSIBLE[name]
    inside, found = (values >= low) & (values <= high), values[np.isfinite(values)]
    if inside.sum() <= len(found) / 2:
        seen = f"is about {np.median(found):.4g}" if len(found) else "is missing or has no pulse"
        raise InputError(
            f"The reference's {name} {seen}; it must be from {low} to {high}. "
            "Check the channel, and its scale: --mmhg-per-unit or --ml-per-unit."
        )
    return np.where(inside, values, np.nan)


def _smoothed(beats: Beats, values: Floats) -> Floats:
    """The mean of each run of five beats, or NaN where one was missed among them."""
    unbroken = 0 * sliding_window_view(beats.lengths_s, _SMOOTHED_BEATS).sum(axis=1)
    means: Floats = (sliding_window_view(values, _SMOOTHED_BEATS, axis=0).mean(axis=-1).T + unbroken).T
    return means


def _least_squares(features: Floats, target: Floats) -> Floats:
    # Amplitudes may be microvolts beside times of order 1.
    centre, spread = features.mean(axis=0), np.ptp(features, axis=0)
    spread[spread <= 1e-9 * np.abs(centre)] = np.inf
    slopes = np.linalg.lstsq((features - centre) / spread, target - target.mean())[0] / spread
    return np.append(target.mean() - centre @ slopes, slopes)


def _short(numbers: Floats) -> tuple[float, ...]:
    """As they will be printed, so that the score is that of the table."""
    return tuple(float(f"{number:.6g}") for number in numbers)


def _rms(errors: Floats) -> float:
    return round(float(np.sqrt(np.mean(errors**2))), 3)


def _correlation(first: Floats, second: Floats) -> float | None:
    varying = min(first.std(), second.std()) > 1e-6
    return round(float(np.corrcoef(first, second)[0, 1]), 3) if varying else None
