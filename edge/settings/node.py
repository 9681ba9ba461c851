"""The [node] table."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from edge.settings.keys import BadKey, key

NODE_NAME = r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}"


@dataclass(frozen=True)
class NodeSettings:
    """Who the node is and where it keeps its data."""

    name: str = key("bed-1", "The node's name in topics and records: letters, digits, `-` and `_`.")
    data_dir: Path = key(
        Path("/var/lib/bednode"),
        "Holds the journal, calibration and raw recordings. The node closes it to other users.",
    )
    trust_clock: Literal["synchronised", "always"] = key(
        "synchronised",
        "When `time_trusted` is true: once the system says that its clock is synchronised, or always, "
        "for a machine that keeps time by other means.",
    )

    def __post_init__(self) -> None:
        if not re.fullmatch(NODE_NAME, self.name):
            raise BadKey(
                "name",
                f"found {self.name!r}; it goes into topics, so it must be 1 to 64 letters (A to Z), "
                "digits, '-' or '_', starting with a letter or digit.",
            )
