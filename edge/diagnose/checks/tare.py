"""The stored calibration, against what the load cells read now."""

import itertools
from collections.abc import Iterator

import numpy as np

from edge.diagnose.checks.devices import heard
from edge.diagnose.findings import Finding, fail, ok, skip, warn
from edge.diagnose.unit import Unit
from edge.night.load.calibration import Calibration
from edge.records.envelope import iso_time
from edge.store.calibration import read_calibration
from hal.channels import Role
from hal.source import Floats

# Two cells are swapped if each is this far from its own tare, and far nearer to the other's.
_SWAPPED_KG, _NEARER = 1.0, 5


def tare(unit: Unit) -> Iterator[Finding]:
    excerpt = heard(unit)
    rows = {each.name: row for row, each in enumerate(excerpt.channels) if each.role is Role.LOAD}
    if not rows:
        yield skip("There are no load channels.")
    elif (stored := read_calibration(unit.settings.node.data_dir)) is None:
        yield warn("The bed is not calibrated, so there is no weight or position.")
    elif (calibration := stored.for_channels(list(rows))) is None:
        yield fail(f"The calibration is for other channels: {', '.join(stored.channels)}.")
    elif calibration.kg_per_v is None:
        yield warn("The bed is tared but not weighed, so there is no weight or position.")
    elif np.isnan(volts := excerpt.volts[list(rows.values())]).all(axis=1).any():
        yield skip("Needs samples of every load cell.")
    else:
        yield _compare(unit, calibration, np.nanmedian(volts, axis=1))


def _compare(unit: Unit, calibration: Calibration, levels_v: Floats) -> Finding:
    """No finding gives a sleeper's weight, since findings go into bundles."""
    limits, state, names = unit.settings.presence, unit.survey().state, calibration.channels
    tare_v, kg_per_v = np.array(calibration.tare_v), np.array(calibration.kg_per_v)
    cells_kg, made = (levels_v - tare_v) * kg_per_v, iso_time(calibration.tared_unix_s)[:10]
    for pair in map(list, itertools.combinations(range(len(names)), 2)):
        own_kg, others_kg = abs(cells_kg[pair]), abs((levels_v[pair] - tare_v[pair[::-1]]) * kg_per_v[pair])
        if own_kg.min() > max(_SWAPPED_KG, _NEARER * others_kg.max()):
            detail = f"Swapped: {names[pair[0]]} and {names[pair[1]]} each rest at the other's tare."
            return fail(detail, "Exchange their plugs. If the change was meant, run: bednode calibrate")
    if cells_kg.min() < -limits.max_drift_kg:
        return fail(
            f"{names[cells_kg.argmin()]} reads {-cells_kg.min():.0f} kg below its tare.",
            "Check that its post stands on it and the frame touches no wall. Then run: bednode calibrate",
        )
    if cells_kg.sum() < limits.min_weight_kg:
        return ok(f"Tared on {made}. The bed now reads {cells_kg.sum():+.1f} kg.")
    if state and state["in_bed"] is False:
        remedy = "Take off what lies on it, or with nobody in it run: bednode calibrate --tare"
        return warn(f"The empty bed reads over {limits.min_weight_kg:g} kg.", remedy)
    return ok(f"Tared on {made}. The bed is loaded; if it is empty, tare it again.")
