"""The [analysis] table."""

from dataclasses import dataclass
from typing import Literal

from edge.settings.keys import key

MethodName = Literal[
    "default", "clie", "xclie", "clie-lpc", "xclie-lpc", "template", "naps", "wppd", "kmeans"
]


@dataclass(frozen=True)
class AnalysisSettings:
    """How signals become rates. Only the defaults are built to withhold a doubtful rate."""

    method: MethodName = key("default", "The beat finder. The others are published methods, for comparison.")
    motion: Literal["sequential", "variance"] = key(
        "sequential", "Alivar's sequential test, or the dissertation's variance test."
    )
    breathing: Literal["breaths", "spectrum"] = key(
        "breaths", "Breath by breath and checked against the spectrum, or the largest spectral peak alone."
    )
    bridging: Literal["off", "ar", "wiener"] = key(
        "off", "Guess the beats that movement hides. They go into `bridged_intervals` only."
    )
    most_loaded: int = key(
        0,
        "Use only this many pulse channels: those whose load channel, paired in order, reads highest. "
        "0 uses all.",
        low=0,
        high=16,
    )
