"""The payload of the `limits` topic."""

from typing import Annotated, Literal

from edge.records.alerts import AlertName
from edge.records.envelope import LiveEnvelope


class Limits(LiveEnvelope):
    """The limits in force. Besides these fields it has every other key of `[alerts]`, with its value."""

    type: Annotated[Literal["limits"], "The kind of payload."]
    offset_s: Annotated[float, "Seconds of signal since this run began."]
    journal: Annotated[
        str | None, "The id of the unit's journal, which tells it from an earlier unit. Null if unknown."
    ]
    kept_stays: Annotated[
        list[str | None] | None,
        "The `stay` of each of the last hundred stays that has not been erased. Null while the list is lost.",
    ]
    profile: Annotated[Literal["adult", "child"], "Gives the limits that nobody has set."]
    disabled: Annotated[list[AlertName], "Alerts that are never raised."]
    remote_control: Annotated[bool, "Whether a carer's commands are obeyed over MQTT."]
    set_by_command: Annotated[
        list[str], "The keys whose values came from a command and not from the settings."
    ]
