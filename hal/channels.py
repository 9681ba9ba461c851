"""What each row of a block measures."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    BCG = "bcg"
    LOAD = "load"
    REFERENCE = "reference"


@dataclass(frozen=True)
class Channel:
    """A named signal. It clips at `low_v` and `high_v`, where those are known.

    Its samples, and whatever ends in `_v`, are in `unit`.
    """

    name: str
    role: Role
    low_v: float = -math.inf
    high_v: float = math.inf
    unit: str = "V"


# The Kansas State bed, in the order that every driver defaults to.
BED_CHANNEL_NAMES = tuple(f"{kind}{n}" for kind in ("Film", "LC_BCG", "LC_COP") for n in range(4))

_ROLE_PATTERNS = {
    Role.BCG: r"(film|lc_bcg|bcg)_?\d*",
    Role.LOAD: r"lc_cop_?\d*",
    Role.REFERENCE: r"ecg|ppg|resp|hr|rebap|ibi|sv|dp_dt",
}


def role_for_name(name: str) -> Role | None:
    """Return the role that a well-known name has without configuration."""
    for role, pattern in _ROLE_PATTERNS.items():
        if re.fullmatch(pattern, name.strip(), re.IGNORECASE):
            return role
    return None
