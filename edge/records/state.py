"""The present, as the pipeline sees it."""

from typing import Annotated, Literal

from edge.records.alerts import AlertName, ListedAlert
from edge.records.epoch import Vitals
from edge.records.sleep import Activity, BodyFields


class Observed(Vitals, BodyFields):
    """The pipeline's part of `state`. The node adds its name, the time and its own condition."""

    type: Annotated[Literal["state"], "The kind of payload."]
    offset_s: Annotated[float, "Seconds of signal since this run began."]
    moving: Annotated[bool | None, "Whether the last second held movement."]
    activity: Annotated[Activity | None, "Restless is movement for over a minute. Null unless in bed."]
    active_alerts: Annotated[list[AlertName], "Alerts that were raised and have not cleared."]
    alerts: Annotated[
        list[ListedAlert],
        "The same, the most urgent first, and each `high` alert that ended before it was acknowledged.",
    ]
    paused_s: Annotated[
        int | None, "Seconds left of a pause, in which no alert is announced. Null with none."
    ]
