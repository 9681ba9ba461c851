"""The record of something that happened."""

from typing import Annotated, Literal

from edge.records.envelope import Envelope

AlertName = Literal[
    "breathing_pause",
    "no_vital_signs",
    "high_heart_rate",
    "low_heart_rate",
    "high_breathing_rate",
    "low_breathing_rate",
    "long_restlessness",
    "out_of_bed_too_long",
    "sitting_on_edge",
    "sensor_fault",
]
Witness = Literal["load", "pulse", "thermal"]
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
]


class Event(Envelope):
    """Dated when it happened, not when it was noticed."""

    type: Annotated[Literal["event"], "The kind of record."]
    event: Annotated[EventName, "What happened. An alert ends with `<name>_cleared`."]
    detail: Annotated[str | None, "The same in words, where there is more to say."]
    witness: Annotated[Witness | None, "The sensors that an entry or exit rests on. Null for an alert."]
    noticed_after_s: Annotated[float, "How long after it happened the node raised it."]
