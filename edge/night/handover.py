"""What is left of a checkpoint when the bed changes hands."""

from collections.abc import Mapping
from typing import Any

from edge.night.presence.stored import without_sleeper

# Named one by one, so that whatever is learnt in future is forgotten unless somebody lists it here.
_OF_THE_BED = ("v", "channels", "cells", "presence", "account")


def beds_part(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    """The state of the sensors and the load of the empty bed. Nothing of the sleeper, or of their alerts."""
    return {name: part for name, part in without_sleeper(checkpoint).items() if name in _OF_THE_BED}


def has_had_a_night(checkpoint: Mapping[str, Any]) -> bool:
    """Whether a `night` record of this sleeper has been written."""
    return bool(checkpoint.get("calendar", {}).get("last_date"))
