"""What the board says of an alert, which a later node may know better than it does."""

from edge.records.alerts import ALERTS, AlertKind


def is_alert(name: str) -> bool:
    return name in ALERTS


def alert_words(name: str) -> AlertKind:
    """An alert that a later node has added is shown by its name, and is never taken for harmless."""
    title = name.replace("_", " ").capitalize()
    return ALERTS.get(name) or AlertKind("medium", title, "Go and look.")
