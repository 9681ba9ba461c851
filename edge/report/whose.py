"""Keeps a report to one stay and one source, so that neither a night nor its "usually" mixes two sleepers."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from edge.dsp.beats import EPOCH_S
from edge.records.envelope import Body
from edge.store.stays import Register, Stay

_NOT_A_BED = {
    "simulated": "SIMULATED. These figures come from a simulator, and were not measured on anybody.",
    "replay": "REPLAYED. These figures come from a recording, and not from this bed that night.",
}
_PERHAPS_NOT = (
    "These figures may not be from a real bed. Their records do not name their source, "
    "and the settings named no sensors."
)


@dataclass(frozen=True)
class Subject:
    """`until_s` is where its part of the night ends, if another's follows. `notes` are for the page."""

    stay: Stay
    source: str | None
    until_s: float | None
    notes: list[str]

    def among(self, records: Iterable[Body]) -> Iterator[Body]:
        stay = self.stay
        return (each for each in records if stay.owns(each["stay"]) and _source(each, stay) == self.source)


def subject_of(night: Iterable[Body], register: Register, wanted: Stay | None) -> Subject | None:
    """Whose report a night's records make. None if they hold no epoch, or none of the stay that is wanted."""
    in_bed: Counter[tuple[Stay, str | None]] = Counter()
    last_times: dict[tuple[Stay, str | None], str] = {}
    marked: set[tuple[Stay, str | None]] = set()
    for record in night:
        if record["type"] == "epoch":
            # A stay that the register has lost is still not another's.
            stay = register.owner(record["stay"]) or Stay(record["stay"] or "", 0)
            part = stay, _source(record, stay)
            in_bed[part] += bool(record["in_bed"])
            last_times[part] = record["time"]
            marked |= {part} if record["source"] else set()

    def rank(part: tuple[Stay, str | None]) -> tuple[bool, bool, int, str]:
        stay, source = part
        is_here = stay == register.current and bool(stay.name or stay.patient) and in_bed[part] > 0
        return source == "sensors" and in_bed[part] > 0, is_here, in_bed[part], last_times[part]

    parts = [part for part in last_times if wanted is None or part[0].id == wanted.id]
    if not parts:
        return None
    stay, source = chosen = max(parts, key=rank)
    notes = [_NOT_A_BED[source] if chosen in marked else _PERHAPS_NOT] if source in _NOT_A_BED else []
    others = [part for part, epochs in in_bed.items() if epochs and part != chosen]
    if any(other != stay for other, _ in others):
        notes.append(
            "The bed changed hands during this day. The page shows one stay, and leaves the rest out."
        )
    if any(other == stay for other, _ in others):
        notes.append("Part of this day came from another source of signal, and is left out.")
    followed = last_times[chosen] < max(last_times.values())
    until_s = datetime.fromisoformat(last_times[chosen]).timestamp() + EPOCH_S if followed else None
    return Subject(stay, source, until_s, notes)


def _source(record: Body, stay: Stay) -> str | None:
    return record["source"] or stay.source_at_upgrade
