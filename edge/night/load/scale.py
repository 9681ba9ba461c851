"""Weight and centre of position from calibrated load cells (Carlson 2019, eq. 18 and 19)."""

from typing import NamedTuple

from edge.night.presence.by_load import LoadPresence
from edge.records.envelope import Body
from edge.records.sleep import LoadFault
from edge.settings.presence import PresenceSettings
from hal.errors import InputError
from hal.source import Floats

# No place on the bed puts this share of a load more on each of two opposite corners than on either other.
_TWIST = 0.25
_TWIST_SLACK_KG = 2.0
# With the feet on the floor the bed carries at most this share of the sleeper.
_SITTING_SHARE = 0.9


class Weighing(NamedTuple):
    weight_kg: float | None = None
    x_m: float | None = None
    y_m: float | None = None
    lifted: str | None = None


class Scale:
    def __init__(self, load: LoadPresence, settings: PresenceSettings) -> None:
        self._load, self._settings = load, settings
        self.calibrated = load.kg_per_v is not None
        names = load.cells.names
        if unknown := [name for name in settings.corners if name not in names]:
            raise InputError(
                f"presence.corners names {unknown[0]!r}, but the load channels are: {', '.join(names)}."
            )
        self._corners = [names.index(name) for name in settings.corners or sorted(names)]

    def weigh(self, mean_v: Floats) -> Weighing:
        load = self._load
        unscaled = not load.has_zero or load.cells.faults or load.drifted
        if unscaled or load.kg_per_v is None or load.zero_v is None:
            return Weighing()
        cells_kg = ((mean_v - load.zero_v) * load.kg_per_v)[self._corners].tolist()
        weight_kg = sum(cells_kg)
        if not weight_kg > 1:
            return Weighing()
        if len(cells_kg) != 4:
            return Weighing(weight_kg)
        slack_kg = _TWIST * weight_kg + _TWIST_SLACK_KG
        lighter, heavier = sorted((cells_kg[::2], cells_kg[1::2]), key=sum)
        if min(heavier) - max(lighter) > slack_kg or min(cells_kg) < -slack_kg:
            return Weighing(lifted=load.cells.names[self._corners[cells_kg.index(min(cells_kg))]])
        x_m = self._settings.bed_width_m * (cells_kg[2] + cells_kg[3]) / weight_kg
        return Weighing(weight_kg, x_m, self._settings.bed_length_m * (cells_kg[0] + cells_kg[3]) / weight_kg)

    def faults(self, weighing: Weighing) -> dict[str, LoadFault]:
        faults: dict[str, LoadFault] = dict.fromkeys(self._load.drifted, "drift")
        if weighing.lifted:
            faults[weighing.lifted] = "no_contact"
        return faults | self._load.cells.faults

    def on_edge(self, weighing: Weighing, edge_m: float) -> bool | None:
        """Near the edge with part of the weight off the bed, or nearer than anyone could lie."""
        weight_kg, x_m, y_m, _ = weighing
        if weight_kg is None or x_m is None or y_m is None:
            return None
        inset_m = min(x_m, self._settings.bed_width_m - x_m, y_m, self._settings.bed_length_m - y_m)
        return inset_m < (edge_m if weight_kg < _SITTING_SHARE * self._load.sleeper else 0.6 * edge_m)


def weighing_fields(weighing: Weighing) -> Body:
    """Rounded, so that a subscriber's database is not filled with noise."""
    return {
        name: None if value is None else round(value, digits)
        for name, value, digits in (
            ("weight_kg", weighing.weight_kg, 1),
            ("position_x_m", weighing.x_m, 2),
            ("position_y_m", weighing.y_m, 2),
        )
    }
