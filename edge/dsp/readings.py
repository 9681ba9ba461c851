"""What the signal stages hand on. Times are seconds of signal since the run began."""

import math
from dataclasses import dataclass, field

from edge.dsp.beats import Intervals
from edge.dsp.heartbeat.search import Found
from edge.records.epoch import ChannelFault, Reason, RhythmPattern
from hal.source import Floats


@dataclass(frozen=True)
class Rate:
    """A rate with its confidence, or the reason why there is none."""

    bpm: float | None = None
    confidence: float | None = None
    reason: Reason | None = None


@dataclass(frozen=True)
class Reading:
    """The vital signs of a stretch, before presence is taken into account. `beat` gave the heart rate."""

    heart: Rate
    breathing: Rate
    channel: str | None = None
    msqi: float | None = None
    faults: dict[str, ChannelFault] = field(default_factory=dict)
    pattern: RhythmPattern | None = None
    beat: Found | None = None


@dataclass(frozen=True)
class Expected:
    """What the account of life knows, which tells the finders where to look and what to leave out."""

    sleeper_rms: Floats | None = None
    jerking: bool = False
    # The last beat that was the sleeper's.
    own_beat: Found | None = None
    # In how many of the last fifteen seconds running the beat was heard.
    beat_heard_s: int = 0
    breath_as_usual: bool = False
    silent_s: float = 0.0
    # The latest span without each sign. A rhythm that is found there is something else's.
    no_beat_s: tuple[float, float] = (-math.inf, -math.inf)
    no_breath_s: tuple[float, float] = (-math.inf, -math.inf)


@dataclass(frozen=True)
class EpochReading:
    """`cycles` holds the best sensor's beats, 1 s each with J upright at the middle, in its own unit."""

    reading: Reading
    movement_pct: float | None
    intervals: Intervals = field(default_factory=Intervals)
    bridged: Intervals = field(default_factory=Intervals)
    channel_msqi: dict[str, float] = field(default_factory=dict)
    snr_db: float | None = None
    cycles: Floats | None = None
    cycle_times_s: Floats | None = None
