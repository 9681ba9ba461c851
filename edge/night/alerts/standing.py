"""Keeps the alerts that stand, and gives each one event when it is raised and one when it clears."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from edge.records.envelope import Body
from edge.records.event import AlertName

# Evidence from before a longer silence does not add to what comes after it.
_FORGOTTEN_AFTER_S = 60


@dataclass
class _Run:
    """Evidence against an alert's present state."""

    since_s: float
    last_s: float
    held_s: float = 0.0


class Alerts:
    """Events gather in `events` until the caller takes them."""

    def __init__(self, disabled: Collection[AlertName], checkpoint: Mapping[str, Any]) -> None:
        self._disabled = disabled
        self.now_s = 0
        self.events: list[Body] = []
        self.active: list[AlertName] = [
            name for name in get_args(AlertName) if name in checkpoint.get("active", ())
        ]
        self._runs: dict[AlertName, _Run] = {}
        self._changed_at_s: dict[AlertName, float] = {}
        for name in disabled:
            self.clear(name, 0, "The alert was turned off.")

    def checkpoint(self) -> dict[str, Any]:
        return {"active": list(self.active)}

    def announce(
        self, event: str, at_s: float, detail: str | None = None, witness: str | None = None
    ) -> None:
        at_s = round(min(max(0, at_s), self.now_s), 1)
        after_s = round(self.now_s - at_s, 1)
        self.events.append(
            {
                "type": "event",
                "offset_s": at_s,
                "event": event,
                "detail": detail,
                "witness": witness,
                "noticed_after_s": after_s,
            }
        )

    def raise_(self, name: AlertName, at_s: float, detail: str | None = None) -> None:
        if name not in self.active and name not in self._disabled:
            self.active.append(name)
            self._note(name, name, at_s, detail)

    def clear(self, name: AlertName, at_s: float, detail: str | None = None) -> None:
        self._runs.pop(name, None)
        if name in self.active:
            self.active.remove(name)
            self._note(name, f"{name}_cleared", at_s, detail)

    def hold(
        self,
        name: AlertName,
        holds: bool | None,
        step_s: float,
        raise_after_s: float,
        clear_after_s: float,
        detail: Callable[[], str],
    ) -> None:
        """Raise or clear once the condition has been measured for long enough. None counts for neither."""
        if holds is None:
            return
        if holds == (name in self.active):
            self._runs.pop(name, None)
            return
        run = self._runs.get(name)
        if run is None or self.now_s - run.last_s > _FORGOTTEN_AFTER_S:
            run = self._runs[name] = _Run(self.now_s - step_s, self.now_s)
        run.last_s, run.held_s = self.now_s, run.held_s + step_s
        if holds and run.held_s >= raise_after_s:
            self.raise_(name, run.since_s, detail())
            del self._runs[name]
        elif not holds and run.held_s >= clear_after_s:
            self.clear(name, run.since_s)

    def _note(self, name: AlertName, event: str, at_s: float, detail: str | None) -> None:
        # Dates are estimates, but an alert and its end must never swap places.
        self._changed_at_s[name] = max(at_s, self._changed_at_s.get(name, 0))
        self.announce(event, self._changed_at_s[name], detail)
