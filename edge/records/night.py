"""The record of a night."""

from typing import Annotated, Literal, TypedDict

from edge.records.envelope import Envelope


class NightFigures(TypedDict):
    monitored_s: Annotated[int, "Seconds in epochs that were monitored."]
    unknown_s: Annotated[int, "Of those, the seconds in which presence could not be told."]
    in_bed_s: Annotated[int, "Time in bed: the sum of the next three."]
    still_s: Annotated[int, "Seconds in bed without movement."]
    moving_s: Annotated[int, "Seconds in movements of up to a minute."]
    restless_s: Annotated[int, "Seconds in longer movements, their first minute included."]
    sleep_quality_pct: Annotated[float | None, "The share of time in bed that was not restless."]
    settle_s: Annotated[
        int | None, "From `bed_time` to the start of the first five still minutes. Null if none came."
    ]
    longest_still_s: Annotated[int, "The longest stretch in bed without movement."]
    exits: Annotated[int, "Bed exits, the last of the morning included."]
    turns: Annotated[int, "Turns in bed."]
    bed_time: Annotated[str | None, "The start of the longest sleep, naps aside: ISO 8601, UTC."]
    rise_time: Annotated[str | None, "The exit that ended it. Null if there was none."]
    heart_rate_bpm: Annotated[float | None, "The mean over epochs that have one."]
    heart_rate_coverage_pct: Annotated[float | None, "The share of epochs in bed that have one."]
    breathing_rate_bpm: Annotated[float | None, "The mean over epochs that have one."]
    breathing_rate_coverage_pct: Annotated[float | None, "The share of epochs in bed that have one."]
    weight_kg: Annotated[float | None, "The mean over still epochs. Null before calibration."]
    alerts: Annotated[dict[str, int], "How often each alert was raised."]


class Night(Envelope, NightFigures):
    """Written each morning, for the time since the last one. It is dated at the end of that period."""

    type: Annotated[Literal["night"], "The kind of record."]
    date: Annotated[str, "The local date of the morning, such as 2026-03-29."]
    from_time: Annotated[str, "The start of its first epoch: ISO 8601, UTC."]
    unusual: Annotated[
        list[str] | None,
        "The fields above that have left this sleeper's usual over the last nights. Null at first.",
    ]
