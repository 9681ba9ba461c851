"""The [recorder] table."""

from dataclasses import dataclass
from typing import Literal

from edge.settings.keys import key


@dataclass(frozen=True)
class RecorderSettings:
    """The raw signal, as five-minute EDF+ files in `raw` under the data folder. The oldest go first."""

    enabled: bool = key(True, "Whether to record. If false, the files already there are left alone.")
    when: Literal["occupied", "always"] = key(
        "occupied",
        "`occupied` includes times when presence cannot be told. `always` also records an empty bed.",
    )
    format: Literal["edf", "bdf"] = key(
        "edf",
        "`bdf` has 24 bits, not 16, so that even a doubtful epoch replays alike. It is 50% larger. "
        "The `nau7802` driver always records `bdf`.",
    )
    margin_s: float = key(60.0, "How much is kept before an entry and after an exit.", low=30, high=300)
    max_mb: float = key(2000.0, "Size limit, in millions of bytes.", low=0.1)
    kept_mb: float = key(
        500.0,
        "Room besides, in `raw/kept`, for the files round a `high` alert, a mark or a near miss.",
        low=0,
    )
    keep_free_mb: float = key(
        500.0, "Recordings give way so that this much of the disk stays free for the journal.", low=0
    )
