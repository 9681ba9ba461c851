"""Whether data is moving through every stage."""

from typing import Annotated, Literal, TypedDict

from edge.records.envelope import Envelope, LiveEnvelope


class Condition(TypedDict):
    """Counters run from the start of this run unless they say otherwise.

    One is null in a record that was stored before the counter existed.
    """

    ok: Annotated[bool, "True when there is no fault."]
    version: Annotated[str | None, "The release of bednode. Null from one before 0.3.0."]
    faults: Annotated[list[str], "What is wrong now. Each starts with the part's name and a colon."]
    uptime_s: Annotated[float, "Seconds since this run began."]
    stalled: Annotated[bool, "True when the pipeline has taken no block for 10 s. `state` has then stopped."]
    sample_age_s: Annotated[float | None, "Seconds since the last sample went through the pipeline."]
    state_age_s: Annotated[float | None, "Seconds since the pipeline last gave a `state`."]
    stored_age_s: Annotated[float | None, "Seconds since the journal last stored a record."]
    ack_age_s: Annotated[float | None, "Seconds since the broker last accepted a message."]
    source_rate_hz: Annotated[float, "The configured sample rate."]
    source_measured_rate_hz: Annotated[float | None, "The measured sample rate."]
    source_overruns: Annotated[int, "Times that the source's buffer overflowed."]
    source_missed_samples: Annotated[int, "Samples that the source lost."]
    source_errors: Annotated[int, "Failed reads."]
    source_restarts: Annotated[int, "Times that the source was started again."]
    camera_measured_rate_hz: Annotated[float | None, "Frames a second. Null without a camera."]
    camera_overruns: Annotated[int, "Times that the camera was read too late."]
    camera_missed_frames: Annotated[int, "Frames lost."]
    camera_errors: Annotated[int, "Failed or damaged reads."]
    camera_restarts: Annotated[int, "Times that the camera was started again."]
    pictures_not_kept: Annotated[int, "Thermal pictures that were due to be stored and were not."]
    pictures_deleted: Annotated[int | None, "Old thermal pictures that were deleted to make room."]
    recorder_overruns: Annotated[int, "Times that the raw recorder fell behind."]
    recorder_missed_samples: Annotated[int, "Samples that it did not keep."]
    recorder_errors: Annotated[int, "Its failed writes."]
    raw_files_deleted: Annotated[int | None, "Old raw files that were deleted to make room."]
    journal_bytes: Annotated[int | None, "Space in use in the journal. Null if it has not been opened."]
    disk_free_bytes: Annotated[int | None, "Free space in the data folder when the journal was last used."]
    records_waiting: Annotated[int, "Records held in memory until the disk takes them."]
    records_not_kept: Annotated[int, "Records dropped because the disk did not take them in time."]
    records_lost: Annotated[
        int,
        "Undelivered records that a limit, damage or a lost file removed, over the journal's whole life.",
    ]
    records_deleted: Annotated[
        int | None, "Old records, delivered or not, that a limit removed from the journal."
    ]
    damaged_journals_deleted: Annotated[
        int | None, "Journals set aside as damaged that were deleted for their age or number."
    ]
    connected: Annotated[bool | None, "Whether the broker has let the node in. Null without `[mqtt]`."]
    mqtt_version: Annotated[str | None, "`5` or `3.1.1` while connected."]
    connections: Annotated[int, "Times that the broker has let the node in."]
    backlog: Annotated[
        int | None, "Stored records that are not yet delivered. Null without `[mqtt]`, or if unknown."
    ]
    events_not_live: Annotated[int, "Events that did not reach the `event` topic in time."]
    messages_dropped: Annotated[int, "Other messages, in or out, dropped from a full queue."]
    commands_refused: Annotated[
        int, "Commands that were malformed, too large, too frequent, retained or not allowed."
    ]


class Health(Envelope, Condition):
    """Written every ten minutes, when the faults change (at most once a minute), and when a run ends."""

    type: Annotated[Literal["health"], "The kind of record."]


class LiveHealth(LiveEnvelope, Condition):
    """The same figures on the `health` topic. They are not journalled, so they have no `seq`."""

    type: Annotated[Literal["live_health"], "The kind of payload."]
    offset_s: Annotated[float, "Seconds of signal since this run began."]
