"""What the signal stages hand on. Times are seconds of signal since the run began."""

from dataclasses import dataclass, field

from edge.dsp.beats import Intervals
from edge.dsp.signs import MovementStatus, SignStatus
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
    """The vital signs of a stretch, before presence is taken into account."""

    heart: Rate
    breathing: Rate
    channel: str | None = None
    msqi: float | None = None
    faults: dict[str, ChannelFault] = field(default_factory=dict)
    pattern: RhythmPattern | None = None
    rhythmic_hz: float | None = None


@dataclass(frozen=True)
class Signs:
    """Signs of life at this moment. `usual_breath_s` is None until breathing has been heard.

    A gasp or a twitch is movement, but leaves the posture and `posture_since_s` as they were.
    """

    reading: Reading
    heart: SignStatus
    breathing: SignStatus
    movement: MovementStatus
    usual_breath_s: float | None
    posture_since_s: float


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
