"""One occurrence of an alert, as the checkpoint holds it. Times are seconds since the run began."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from edge.records.alerts import ALERTS, AlertName

_TIMES = ("since_s", "called_s", "ended_s")


@dataclass
class Occurrence:
    """One that is raised during a pause is not `announced` until the pause ends."""

    name: AlertName
    id: str
    since_s: float = 0.0
    detail: str | None = None
    announced: bool = True
    acknowledged: bool = False
    acknowledged_by: str | None = None
    # The answer was given to a graver alert that explained it.
    answered_with_cover: bool = False
    escalated: bool = False
    # When it last began to call, or was answered.
    called_s: float = 0.0
    ended: bool = False
    ended_s: float = 0.0
    # Its date is fixed once a clock that can be believed has given it, because subscribers know it by that.
    since: str | None = None
    since_trusted: bool = False

    def covers(self, lesser: "Occurrence") -> bool:
        return lesser.name in ALERTS[self.name].explains and (lesser.ended or not self.ended)

    def stored(self, now_s: int) -> dict[str, Any]:
        return asdict(self) | {name: getattr(self, name) - now_s for name in _TIMES}

    @staticmethod
    def restored(name: AlertName, stored: Mapping[str, Any]) -> "Occurrence":
        """The releases stored no id."""
        known = {each.name: stored[each.name] for each in fields(Occurrence) if each.name in stored}
        known.setdefault("id", occurrence_id(name, stored.get("since")))
        known["name"] = name
        return Occurrence(**known)


def occurrence_id(*facts: object) -> str:
    """Not random, so that a replay gives the same records. The letter keeps it text in a spreadsheet."""
    return "a" + hashlib.sha256(repr(facts).encode()).hexdigest()[:10]
