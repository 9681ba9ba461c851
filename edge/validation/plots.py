"""Draws the comparisons, each sensor's quality, and an example of bridging. Needs the `validate` extra."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edge.dsp.beats import EPOCH_S, WORK_RATE_HZ
from edge.dsp.methods.bridging import guess_beats
from edge.dsp.methods.common import BEAT_BAND_HZ, butterworth
from edge.dsp.methods.ensemble import BEFORE_J_S
from edge.validation.comparison import Comparison, RatePairs
from edge.validation.masking import MaskedTrial
from edge.validation.scores import bland_altman
from edge.validation.sensors import SensorSurvey
from hal.errors import BednodeError
from hal.source import Floats

_TRUE, _FOUND, _SILENT = "#444444", "#0072b2", "#d55e00"
_PANELS_ACROSS = 4
# Carlson 2019, table 7-2.
_PUBLISHED_INTERCEPT, _PUBLISHED_SLOPE = 0.88, -0.45


def plot_comparison(comparison: Comparison, title: str, path: Path) -> None:
    """Rates over time and their agreement; with R peaks, the same for intervals."""
    has_beats = comparison.reference.beats_s is not None
    figure = Figure(figsize=(12, 7 if has_beats else 3.8), layout="constrained")
    axes = figure.subplots(1 + has_beats, 2, squeeze=False, width_ratios=[2, 1])
    _rates(axes[0, 0], axes[0, 1], comparison, "Heart rate")
    if has_beats:
        reference, found = comparison.reference, comparison.found
        ends_s, lengths_s = reference.ends_s[comparison.scored], reference.lengths_s[comparison.scored]
        axes[1, 0].plot(
            ends_s / 60, 1000 * lengths_s, "o", color=_TRUE, fillstyle="none", ms=4, mew=0.5, label="R-R"
        )
        ends_s = found.ends_s - comparison.delays_s
        axes[1, 0].plot(ends_s / 60, 1000 * found.lengths_s, ".", color=_FOUND, ms=3, label="Reported")
        _label(axes[1, 0], "Minutes", "Interval (ms)")
        axes[1, 0].sharex(axes[0, 0])
        _agreement(axes[1, 1], 1000 * found.lengths_s, 1000 * comparison.true_lengths_s, "ms")
    _save(figure, title, path)


def plot_breathing(pairs: RatePairs, title: str, path: Path) -> None:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    over_time, agreement = figure.subplots(1, 2, width_ratios=[2, 1])
    _rates(over_time, agreement, pairs, "Breathing rate")
    _save(figure, title, path)


def plot_ensembles(survey: SensorSurvey, path: Path) -> None:
    """The dissertation's figure 6-5."""
    across = min(_PANELS_ACROSS, len(survey.names))
    down = -(-len(survey.names) // across)
    figure = Figure(figsize=(max(6, 3 * across), 0.6 + 2.6 * down), layout="constrained")
    for place, name in enumerate(survey.names, start=1):
        axes, beat = figure.add_subplot(down, across, place), survey.beats.get(name)
        note = "no clean beats"
        if beat:
            axes.plot(np.arange(len(beat.wave)) / WORK_RATE_HZ - BEFORE_J_S, beat.wave, color=_FOUND)
            note = f"{beat.cycles} beats" + ("" if beat.snr_db is None else f", SNR {beat.snr_db:.1f} dB")
        axes.set_title(f"{name}\n{note}", fontsize="medium", parse_math=False)
        axes.set(xlabel="Seconds from J", xlim=(-BEFORE_J_S, 0.5))
    _save(figure, "Ensemble averages, each in its sensor's unit", path)


def plot_quality(survey: SensorSurvey, path: Path) -> None:
    """The dissertation's figure 7-2, with its line beside this recording's."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes, lines = figure.subplots(), []
    for name in survey.names:
        points = [
            (m.far_per_s, m.msqi) for m in survey.minutes if m.sensor == name and m.far_per_s is not None
        ]
        lines += axes.plot(*np.reshape(points, (-1, 2)).T, "o", ms=4, alpha=0.7)
    far = np.array([0, max(0.1, *(minute.far_per_s or 0 for minute in survey.minutes))])
    lines += axes.plot(far, _PUBLISHED_INTERCEPT + _PUBLISHED_SLOPE * far, "--", color=_TRUE, lw=1)
    labels = [*survey.names, "Carlson 2019"]
    if (fit := survey.line()) and fit["intercept"] is not None and fit["slope"] is not None:
        lines += axes.plot(far, fit["intercept"] + fit["slope"] * far, color=_TRUE, lw=1)
        labels.append(f"Fitted, r = {fit['r']:.2f}")
    axes.set(xlabel="False alarms a second", ylabel="mSQI", ylim=(0, 1.02))
    for text in axes.legend(
        lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    ).get_texts():
        text.set_parse_math(False)
    _save(figure, "mSQI against false alarms, for each sensor and minute", path)


def plot_bridging(trial: MaskedTrial, title: str, path: Path) -> None:
    """The signal that was hidden, over what each estimator rebuilt."""
    figure = Figure(figsize=(12, 6), layout="constrained")
    wave = butterworth(trial.window.samples[0], BEAT_BAND_HZ, 6)
    times_s = np.arange(len(wave)) / WORK_RATE_HZ - trial.mask_from_s
    mask_s = trial.mask_until_s - trial.mask_from_s
    shown = (times_s > -3) & (times_s < mask_s + 3)
    fine_s = np.arange(-3, mask_s + 3, 0.004)
    for axes, kind in zip(figure.subplots(2, sharex=True), ("ar", "wiener"), strict=True):
        axes.axvspan(0, mask_s, color="#eeeeee", label="Masked")
        axes.plot(times_s[shown], wave[shown], color=_TRUE, lw=0.8, label="Signal")
        guesses = guess_beats("ar" if kind == "ar" else "wiener", trial.window, trial.visible)
        rebuilt = sum(
            (guessed.wave(fine_s + trial.mask_from_s) for guessed in guesses), np.zeros(len(fine_s))
        )
        axes.plot(
            fine_s, np.where(rebuilt == 0, np.nan, rebuilt), color=_FOUND, lw=1, label=f"Rebuilt ({kind})"
        )
        true_s = trial.hidden.ends_s - trial.mask_from_s
        axes.plot(
            true_s, np.full(len(true_s), 1.15 * wave[shown].max()), "v", color=_SILENT, label="True beats"
        )
        _label(axes, "Seconds from the start of the mask", "Best sensor")
    _save(figure, title, path)


def _rates(over_time: Axes, agreement: Axes, pairs: RatePairs, name: str) -> None:
    minutes = (pairs.offsets_s + EPOCH_S / 2) / 60
    rates_bpm, true_bpm = pairs.rates_bpm, pairs.true_rates_bpm
    silent = np.isnan(rates_bpm)
    over_time.plot(minutes, true_bpm, "o", color=_TRUE, fillstyle="none", label="Reference")
    over_time.plot(minutes, rates_bpm, ".", color=_FOUND, label=f"Reported ({(~silent).sum()} epochs)")
    over_time.plot(minutes[silent], true_bpm[silent], "x", color=_SILENT, label=f"Silent ({silent.sum()})")
    _label(over_time, "Minutes", f"{name} (bpm)")
    _agreement(agreement, rates_bpm[~silent], true_bpm[~silent], "bpm")


def _agreement(axes: Axes, found: Floats, true: Floats, unit: str) -> None:
    axes.plot((found + true) / 2, found - true, ".", color=_FOUND, ms=4)
    axes.set(xlabel=f"Mean of both ({unit})", ylabel=f"Reported minus reference ({unit})")
    if limits := bland_altman(found - true):
        axes.set_title("Bias {:.2f}, limits {:.2f} to {:.2f} ".format(*limits) + unit, fontsize="medium")
        for level, style in zip(limits, ("-", "--", "--"), strict=True):
            axes.axhline(level, color=_TRUE, linestyle=style, lw=0.8)


def _label(axes: Axes, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)


def _save(figure: Figure, title: str, path: Path) -> None:
    figure.suptitle(title, parse_math=False)
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise BednodeError(
            f"{path}: cannot be written ({error.strerror}). Name another --plots folder."
        ) from None
