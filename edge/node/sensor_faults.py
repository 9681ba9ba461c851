"""When faulty sensors are a fault of the node, and how that is said."""

from edge.records.envelope import Body


def has_lasted(state: Body) -> bool:
    """A channel clips whenever the sleeper turns. The alert waits until a fault has lasted."""
    return "sensor_fault" in state["active_alerts"] or state["heart_rate_reason"] == "no_signal"


def as_node_fault(sensor_faults: Body) -> str:
    return f"{listed(sensor_faults) or 'no usable signal'}. Run: bednode doctor"


def listed(sensor_faults: Body) -> str:
    """Grouped by fault, so that twelve dead inputs take one line."""
    names: dict[str, list[str]] = {}
    for name, fault in sensor_faults.items():
        names.setdefault(fault, []).append(name)
    return "; ".join(f"{fault.replace('_', ' ')}: {', '.join(group)}" for fault, group in names.items())
