"""The [presence] table."""

from dataclasses import dataclass

from edge.settings.keys import BadKey, key


@dataclass(frozen=True)
class PresenceSettings:
    """Entry, exit and position."""

    entry_delay_s: int = key(
        2, "Seconds for which weight must stay on the bed to be an entry.", low=1, high=60
    )
    exit_delay_s: int = key(2, "Seconds for which it must stay off to be an exit.", low=1, high=60)
    min_weight_kg: float = key(
        10.0,
        "After calibration, a lighter load is an entry only once it shows signs of life, "
        "unless it is the sleeper's known weight.",
        low=2,
        high=100,
    )
    sleeper_weight_kg: float | None = key(
        None, "The sleeper's weight, for calibrated load cells. Unset, it is learnt.", low=1, high=400
    )
    pets: bool = key(False, "Whether a living load under half the sleeper's weight may be taken for a pet.")
    max_drift_kg: float = key(
        10.0, "A load cell whose zero is further than this from its tare is a fault.", low=0.5, high=500
    )
    bed_width_m: float = key(0.97, "The distance between the load cells across the bed.", low=0.2, high=3)
    bed_length_m: float = key(1.91, "The distance between them along it.", low=0.2, high=3)
    corners: tuple[str, ...] = key(
        (),
        "The load channels at cells 0 to 3, in order round the bed: cell 1 is the origin, and cell 2 is "
        "across from it. By default the four load channels, sorted by name.",
    )

    def __post_init__(self) -> None:
        if self.corners and not len(self.corners) == len(set(self.corners)) == 4:
            raise BadKey("corners", "it must name four different load channels")
