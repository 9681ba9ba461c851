"""What is left of a checkpoint when the bed changes hands."""

from collections.abc import Mapping
from typing import Any

# Named one by one, so that whatever is learnt in future is forgotten unless somebody lists it here.
_OF_THE_BED = ("v", "channels", "cells")
_OF_THE_EMPTY_BED = ("tare_v", "zero_v", "base_v", "doubted")


def beds_part(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    """The state of the sensors and the load of the empty bed. Nothing of the sleeper, or of their alerts."""
    load = {name: value for name, value in checkpoint.get("load", {}).items() if name in _OF_THE_EMPTY_BED}
    return {name: checkpoint[name] for name in _OF_THE_BED if name in checkpoint} | {"load": load}


def has_had_a_night(checkpoint: Mapping[str, Any]) -> bool:
    """Whether a `night` record of this sleeper has been written."""
    return bool(checkpoint.get("calendar", {}).get("last_date"))
