"""The record of something that happened."""

from typing import Annotated, Literal

from edge.records.alerts import AlertName, Priority
from edge.records.envelope import Envelope
from edge.records.mark import Mark

Witness = Literal["load", "pulse", "thermal"]
CommandEvent = Literal["acknowledged", "paused", "resumed", "limits_set"]
EventName = Literal[
    "bed_entry",
    "bed_exit",
    AlertName,
    "breathing_pause_cleared",
    "no_vital_signs_cleared",
    "high_heart_rate_cleared",
    "low_heart_rate_cleared",
    "high_breathing_rate_cleared",
    "low_breathing_rate_cleared",
    "long_restlessness_cleared",
    "out_of_bed_too_long_cleared",
    "sitting_on_edge_cleared",
    "sensor_fault_cleared",
    "no_breathing_cleared",
    "no_heartbeat_cleared",
    "rhythmic_movement_cleared",
    "cannot_monitor_cleared",
    "turn_due_cleared",
    "prolonged_seizure_cleared",
    "heart_rate_surge_cleared",
    CommandEvent,
    "marked",
]


class Event(Envelope):
    """Dated when it happened, not when it was noticed."""

    type: Annotated[Literal["event"], "The kind of record."]
    event: Annotated[EventName, "What happened. An alert ends with `<name>_cleared`."]
    priority: Annotated[
        Priority | None,
        "Of the alert that it raises. Null for any other event, and in the first release's records.",
    ]
    detail: Annotated[str | None, "The same in words, where there is more to say. A mark's note."]
    witness: Annotated[Witness | None, "The sensors that an entry or exit rests on. Otherwise null."]
    noticed_after_s: Annotated[float, "How long after it happened the node raised it."]
    mark: Annotated[Mark | None, "What a person noted, in the event `marked`. Otherwise null."]
