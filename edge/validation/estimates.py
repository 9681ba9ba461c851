"""Runs the pipeline once for each method in a single pass over a recording, and keeps what is scored."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from edge.dsp.beats import EPOCH_S, Intervals
from edge.dsp.history import History
from edge.dsp.readings import EpochReading
from edge.records.envelope import Body
from edge.settings import Settings
from hal.source import Block, Floats, Source


@dataclass(frozen=True)
class Estimate:
    """One epoch's result. Its intervals end in seconds from the start of the recording."""

    offset_s: float
    rate_bpm: float | None
    intervals: Intervals
    channel: str | None = None
    breathing_bpm: float | None = None
    in_bed: bool | None = None
    faults: Mapping[str, str] = field(default_factory=dict)
    # For each second: 1 for movement, 0 for none, NaN with no signal.
    moving: Floats = field(default_factory=lambda: np.full(EPOCH_S, np.nan))


class _MovementTap:
    """Keeps each second's label as its epoch closes. The records hold only their sum."""

    def __init__(self, history: History) -> None:
        self._history = history
        self.epochs: list[Floats] = []

    def push(self, _: EpochReading) -> None:
        span_s = EPOCH_S * len(self.epochs), EPOCH_S * (len(self.epochs) + 1)
        self.epochs.append(np.where(self._history.measured(*span_s), self._history.moving(*span_s), np.nan))


def estimates_in(records: Iterable[Body]) -> Iterator[Estimate]:
    for record in records:
        if record["type"] == "epoch":
            ends_s, lengths_ms = np.array(record["intervals"], float).reshape(-1, 2).T
            intervals = Intervals(record["offset_s"] + ends_s, lengths_ms / 1000)
            yield Estimate(
                record["offset_s"],
                record["heart_rate_bpm"],
                intervals,
                record.get("channel"),
                record["breathing_rate_bpm"],
                record["in_bed"],
                record["channel_faults"],
            )


def estimate(
    source: Source, blocks: Iterable[Block], variants: Mapping[str, Settings]
) -> dict[str, list[Estimate]]:
    from edge.pipeline import Pipeline

    pipelines = {name: Pipeline(source.channels, source.rate_hz, variants[name]) for name in variants}
    estimates: dict[str, list[Estimate]] = {name: [] for name in variants}
    taps = {name: _MovementTap(pipeline.history) for name, pipeline in pipelines.items()}
    for name, tap in taps.items():
        pipelines[name].on_epoch = tap.push
    for block in blocks:
        for name, pipeline in pipelines.items():
            estimates[name] += estimates_in(pipeline.push(block))
    for name, pipeline in pipelines.items():
        estimates[name] += estimates_in(pipeline.flush())
    return {
        name: [replace(each, moving=moving) for each, moving in zip(epochs, taps[name].epochs, strict=True)]
        for name, epochs in estimates.items()
    }
