"""The record of each 30 s."""

from typing import Annotated, Literal, TypedDict

from edge.records.envelope import Envelope
from edge.records.heart import HeartFields
from edge.records.sleep import BodyFields, SleepFields
from edge.records.thermal import ThermalFields

Reason = Literal[
    "no_signal",
    "sensor_fault",
    "not_in_bed",
    "movement",
    "settling",
    "no_rhythm",
    "machine",
    "out_of_range",
    "off_schedule",
    "not_alone",
]
RhythmPattern = Literal["even", "early_beats", "pauses", "uneven"]
ChannelFault = Literal["missing", "flat", "clipped", "hum", "noise"]


class Vitals(TypedDict):
    """What an epoch and `state` have in common."""

    in_bed: Annotated[bool | None, "Whether the sleeper is in bed. Null when it cannot be told."]
    heart_rate_bpm: Annotated[float | None, "Mean heart rate."]
    heart_rate_confidence: Annotated[float | None, "0 to 1, falling as the likely error rises."]
    heart_rate_reason: Annotated[Reason | None, "Why the heart rate is null."]
    breathing_rate_bpm: Annotated[float | None, "Mean breaths a minute."]
    breathing_rate_confidence: Annotated[float | None, "0 to 1, falling as the likely error rises."]
    breathing_rate_reason: Annotated[Reason | None, "Why the breathing rate is null."]
    irregular_rhythm: Annotated[
        bool | None,
        "Whether the last epoch's heartbeats came unevenly. Null if too few were seen. No diagnosis.",
    ]
    rhythm_pattern: Annotated[RhythmPattern | None, "How they came. `uneven` is without any pattern."]
    rhythmic_movement_hz: Annotated[
        float | None, "Jerks or rocks a second. Null unless movement is rhythmic."
    ]
    channel: Annotated[str | None, "The best pulse sensor."]
    msqi: Annotated[float | None, "That sensor's quality index, at most 1."]


class Epoch(Envelope, Vitals, BodyFields, SleepFields, HeartFields, ThermalFields):
    """Written for every whole 30 s, occupied or not."""

    type: Annotated[Literal["epoch"], "The kind of record."]
    intervals: Annotated[
        list[list[float]],
        "Measured heartbeat intervals that end in it: `[end in seconds from its start, length in ms]`.",
    ]
    bridged_intervals: Annotated[
        list[list[float]], "Guessed intervals under movement, in the same form. Empty unless bridging is on."
    ]
    movement_pct: Annotated[float | None, "Share of its seconds with movement. Null with no signal."]
    snr_db: Annotated[float | None, "Signal-to-noise ratio of the best sensor's beats."]
    channel_msqi: Annotated[dict[str, float | None], "The quality index of each pulse sensor."]
    channel_faults: Annotated[dict[str, ChannelFault], "Each faulty pulse sensor, with its fault."]
    readings: Annotated[
        list[list[float | None]] | None,
        "What the alerts' limits were set against, every 5 s from 7 s after its start: `[heart rate, "
        "breathing rate, no_heartbeat_s, no_breathing_s, breathing_pause_s, no_vital_signs_s, seconds "
        "since the movement began, jerks a second, their size over the beat, 1 if they clip, "
        "seconds of a weaker rhythm before them]`. "
        "Zeros and nulls at the end are left off. Empty if nobody was in bed, and null in older records.",
    ]
