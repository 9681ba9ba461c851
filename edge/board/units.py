"""A unit's condition, in the words of the installer's page."""

from edge.board.bed import Bed
from edge.board.tiles import View

_LITTLE_SPACE_BYTES = 200e6
_CLOCK_OFF_S = 120


def unit_row(bed: Bed, drill: View | None, now_s: float) -> View:
    """`needs` says what an installer must see to."""
    health, needs = bed.health, ["It is offline or silent."] * bed.is_lost(now_s)
    row: View = {"bed": bed.name, "version": None, "space": None, "clock": None, "drill": drill}
    if health:
        off_s = abs(health.clock_ahead_s or 0)
        clock = f"{off_s / 60:.0f} min from this PC's" if off_s > _CLOCK_OFF_S else "right"
        row["clock"] = clock = clock if health.clock_trusted else "not synchronised"
        row["version"] = health.version or "before 0.3.0"
        row["space"] = None if health.free_bytes is None else f"{health.free_bytes / 1e9:.1f} GB"
        needs += [*health.faults, *[f"Its clock is {clock}."] * (clock != "right")]
        needs += ["Its card is nearly full."] * (
            health.free_bytes is not None and health.free_bytes < _LITTLE_SPACE_BYTES
        )
    needs += ["It takes no answers, because remote_control is off."] * (not bed.limits.remote_control)
    return row | {"needs": needs}
