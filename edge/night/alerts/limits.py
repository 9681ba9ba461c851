"""The limits in force: those of the settings, and over them those that a command has set."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edge.settings.alerts import SETTABLE, AlertSettings
from edge.settings.keys import BadKey, build


class LimitsInForce:
    """The later word wins: a key that has since been changed in the settings loses what a command set."""

    def __init__(self, settings: AlertSettings, checkpoint: Mapping[str, Any]) -> None:
        self._settings = self.limits = settings
        self._set: dict[str, Any] = {}
        kept = {
            name: value
            for name, (value, was) in checkpoint.items()
            if name in SETTABLE and getattr(settings, name) == was
        }
        try:
            self.change(kept)
        except BadKey:
            kept = {}
        self.dropped = [name for name in checkpoint if name not in kept]

    def checkpoint(self) -> dict[str, Any]:
        return {name: [value, getattr(self._settings, name)] for name, value in self._set.items()}

    def change(self, values: Mapping[str, Any]) -> None:
        """All of them or, with BadKey, none. None gives a key back to the settings."""
        wanted = {name: value for name, value in {**self._set, **values}.items() if value is not None}
        table = {name: value for name, value in asdict(self._settings).items() if value is not None}
        self.limits = build(
            AlertSettings, table | {"disabled": list(self._settings.disabled)} | wanted, Path()
        )
        self._set = wanted

    def fields(self) -> dict[str, Any]:
        """For the `limits` topic."""
        limits = self.limits
        values = {
            name: limits.limit(name) if value is None else value for name, value in asdict(limits).items()
        }
        return values | {"disabled": list(limits.disabled), "set_by_command": sorted(self._set)}
