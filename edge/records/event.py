"""The record of something that happened."""

from typing import TYPE_CHECKING, Annotated, Literal

from edge.records.alerts import ALERTS, Priority
from edge.records.envelope import Envelope
from edge.records.mark import Mark

Witness = Literal["load", "pulse", "thermal"]
# Those that say how the alerts were seen to.
ANSWERING_EVENTS = ("acknowledged", "paused", "resumed", "limits_set", "escalated", "reminded")
if TYPE_CHECKING:
    EventName = str
else:
    EventName = Literal[
        (
            "bed_entry",
            "bed_exit",
            *ALERTS,
            *(f"{name}_cleared" for name in ALERTS),
            *ANSWERING_EVENTS,
            "marked",
        )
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
    id: Annotated[
        str | None, "The occurrence of the alert that it raises, clears, answers or calls for again."
    ]
    by: Annotated[str | None, "The name that came with the command. It is a claim, and no login."]
    witness: Annotated[Witness | None, "The sensors that an entry or exit rests on. Otherwise null."]
    noticed_after_s: Annotated[float, "How long after it happened the node raised it."]
    mark: Annotated[Mark | None, "What a person noted, in the event `marked`. Otherwise null."]
