"""What the board says of an alert, which a later node may know better than it does."""

from edge.records.alerts import ALERTS, AlertKind

_KNOWN: dict[str, AlertKind] = {str(name): kind for name, kind in ALERTS.items()}


def is_alert(name: str) -> bool:
    return name in _KNOWN


def alert_words(name: str) -> AlertKind:
    """An alert that a later node has added is shown by its name, and is never taken for harmless."""
    title = name.replace("_", " ").capitalize()
    return _KNOWN.get(name) or AlertKind("medium", title, "Go and look.", title)
