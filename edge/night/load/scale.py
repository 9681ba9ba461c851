"""Weight and centre of position from calibrated load cells (Carlson 2019, eq. 18 and 19)."""

from typing import NamedTuple

from edge.dsp.beats import READING_S
from edge.dsp.fields import rounded
from edge.night.load.usual_weight import MUCH_LIGHTER
from edge.night.presence.load_witness import LoadWitness
from edge.records.envelope import Body
from edge.records.sleep import LoadFault
from edge.settings.presence import PresenceSettings
from hal.source import Floats

# No place on the bed puts this share of a load more on each of two opposite corners than on either other.
_TWIST = 0.25
_TWIST_SLACK_KG = 2.0
# With the feet on the floor the bed carries at most this share of the sleeper.
_SITTING_SHARE = 0.9
# A weighing further than this from the sleeper's step is not of the sleeper alone.
_WHOLE_KG = 1.0
# Someone this near the edge may have their feet on the floor.
_FEET_DOWN_M = 0.2


class Weighing(NamedTuple):
    weight_kg: float | None = None
    x_m: float | None = None
    y_m: float | None = None
    lifted: str | None = None


class Scale:
    def __init__(self, load: LoadWitness, settings: PresenceSettings) -> None:
        self._load, self._gauge, self._settings = load, load.gauge, settings
        self.calibrated = load.gauge.calibrated
        self._present = load.level_v, Weighing()

    @property
    def changed_at_s(self) -> int:
        """Earlier seconds were read with other cells at fault, or with other loads on the bed."""
        return max(self._gauge.cells.faults_changed_at_s, self._load.ledger.changed_at_s)

    def weigh_present(self, still: bool) -> Weighing:
        """The sleeper's own, as the load witness last read them at rest."""
        load = self._load
        if not (still and self.calibrated) or load.rested_at_s < self.changed_at_s + READING_S:
            return Weighing()
        if self._present[0] is not load.level_v:
            self._present = load.level_v, self.sleepers_own(self.weigh(load.level_v))
        return self._present[1]

    def weigh(self, level_v: Floats) -> Weighing:
        """What is on the bed besides the other loads. Beside a heavy visitor that cannot be told."""
        gauge, ledger = self._gauge, self._load.ledger
        if not (gauge.calibrated and gauge.has_zero) or gauge.cells.faults or self._load.drifted:
            return Weighing()
        own_v = ledger.without(level_v - gauge.zero_v - gauge.creep_v, *ledger.others)
        cells_kg = (own_v * gauge.kg_per_v)[gauge.corners].tolist()
        weight_kg = sum(cells_kg)
        if not weight_kg > 1 or self._load.company >= MUCH_LIGHTER:
            return Weighing()
        if len(cells_kg) != 4:
            return Weighing(weight_kg)
        slack_kg = _TWIST * weight_kg + _TWIST_SLACK_KG
        lighter, heavier = sorted((cells_kg[::2], cells_kg[1::2]), key=sum)
        if min(heavier) - max(lighter) > slack_kg or min(cells_kg) < -slack_kg:
            return Weighing(lifted=gauge.cells.names[gauge.corners[cells_kg.index(min(cells_kg))]])
        x_m = self._settings.bed_width_m * (cells_kg[2] + cells_kg[3]) / weight_kg
        return Weighing(weight_kg, x_m, self._settings.bed_length_m * (cells_kg[0] + cells_kg[3]) / weight_kg)

    def sleepers_own(self, weighing: Weighing) -> Weighing:
        """Nothing beside a visitor, and no weight that has a part missing or something added."""
        load, kg = self._load, weighing.weight_kg
        if kg is None or load.company or kg > load.books.sleeper_kg + _WHOLE_KG:
            return Weighing(lifted=weighing.lifted)
        whole = kg > load.books.sleeper_kg - _WHOLE_KG and load.usual.confirms(kg)
        feet_up = self.on_edge(weighing, _FEET_DOWN_M) is not True
        return weighing if whole and feet_up else weighing._replace(weight_kg=None)

    def faults(self, weighing: Weighing) -> dict[str, LoadFault]:
        faults: dict[str, LoadFault] = dict.fromkeys(self._load.drifted, "drift")
        if weighing.lifted:
            faults[weighing.lifted] = "no_contact"
        return faults | self._gauge.cells.faults

    def on_edge(self, weighing: Weighing, edge_m: float) -> bool | None:
        """Near the edge with part of the weight off the bed, or nearer than anyone could lie."""
        weight_kg, x_m, y_m, _ = weighing
        if weight_kg is None or x_m is None or y_m is None:
            return None
        inset_m = min(x_m, self._settings.bed_width_m - x_m, y_m, self._settings.bed_length_m - y_m)
        sitting = weight_kg < _SITTING_SHARE * (self._load.usual.kg or self._load.books.sleeper_kg)
        return inset_m < (edge_m if sitting else 0.6 * edge_m)


def weighing_fields(weighing: Weighing) -> Body:
    """Rounded, so that a subscriber's database is not filled with noise."""
    kg, x_m, y_m, _ = weighing
    return {"weight_kg": rounded(kg, 1), "position_x_m": rounded(x_m, 2), "position_y_m": rounded(y_m, 2)}
