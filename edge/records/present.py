"""The whole `state` payload."""

from typing import Annotated

from edge.records.envelope import LiveEnvelope
from edge.records.state import Observed


class State(LiveEnvelope, Observed):
    """The present, every 5 s and on a change of presence. It is never journalled and never sent late."""

    history_fault: Annotated[str | None, "Why history is not being kept. Null while it is."]
    sleeper: Annotated[str | None, "The name under which the sleeper was admitted. Null with no admission."]
