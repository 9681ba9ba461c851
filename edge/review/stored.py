"""The records of a period, sorted into what a review needs. Times are unix seconds."""

import bisect
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from edge.dsp.beats import EPOCH_S
from edge.night.alerts.measures import Measures
from edge.records.alerts import WATCHED, AlertName
from edge.records.envelope import Body
from edge.records.mark import MarkKind
from edge.review.readings import readings_of


class StoredEpoch(NamedTuple):
    """`record` is kept only if there was something amiss in it, which spares the memory of a long period."""

    start_s: int
    in_bed: bool | None
    watched: bool
    since_turn_s: int | None
    rows: Any
    record: Body | None

    @property
    def readings(self) -> list[tuple[int, Measures]]:
        return readings_of(self.start_s, self.rows or ())


@dataclass
class Span:
    """An alert's time. `to_s` is None if no end was recorded."""

    alert: AlertName
    from_s: float
    to_s: float | None = None
    answered: bool = False


class Marked(NamedTuple):
    at_s: float
    kind: MarkKind
    length_s: float | None
    alert: AlertName | None
    note: str | None


@dataclass
class Stored:
    epochs: list[StoredEpoch] = field(default_factory=list)
    raised: list[Span] = field(default_factory=list)
    marks: list[Marked] = field(default_factory=list)
    # Each entry and exit, with whether it was an entry.
    passages: list[tuple[float, bool]] = field(default_factory=list)

    def between(self, from_s: float, to_s: float) -> Iterator[Measures]:
        first = bisect.bisect_left(self.epochs, from_s - 2 * EPOCH_S, key=lambda epoch: epoch.start_s)
        for index in range(first, bisect.bisect_right(self.epochs, to_s, key=lambda epoch: epoch.start_s)):
            yield from (each for at_s, each in self.epochs[index].readings if from_s <= at_s <= to_s)


def sort_records(records: Iterable[Body]) -> Stored:
    stored, latest = Stored(), dict[str, Span]()
    for record in records:
        at_s, name = datetime.fromisoformat(record["time"]).timestamp(), record.get("event") or ""
        if record["type"] == "epoch":
            stored.epochs.append(_epoch(round(at_s), record))
        elif name in WATCHED:
            stored.raised.append(span := Span(record["event"], at_s))
            latest[name] = span
        elif name.endswith("_cleared") and (ended := latest.get(name.removesuffix("_cleared"))):
            ended.to_s = ended.to_s or max(at_s, ended.from_s)
        elif name == "acknowledged" and (answered := latest.get((record["detail"] or "").partition(",")[0])):
            answered.answered = True
        elif name == "marked":
            mark = record["mark"]
            stored.marks.append(Marked(at_s, mark["kind"], mark["length_s"], mark["alert"], record["detail"]))
        elif name in ("bed_entry", "bed_exit"):
            stored.passages.append((at_s, name == "bed_entry"))
    stored.epochs.sort(key=lambda epoch: epoch.start_s)
    stored.passages.sort()
    return stored


def _epoch(start_s: int, record: Body) -> StoredEpoch:
    watched = bool(record["monitoring"]) and "paused" not in (record["unwatched"] or {}).values()
    unrated = record["in_bed"] and not (record["heart_rate_bpm"] and record["breathing_rate_bpm"])
    kept = None
    if unrated or record["channel_faults"] or record["load_faults"]:
        kept = {name: record[name] for name in _AMISS}
        if not all(any(row[:2]) for row in record.get("readings") or ()):
            # It may stem from seconds without a sign of life, in which the node does not count it.
            faults = record["channel_faults"].items()
            kept["channel_faults"] = {name: fault for name, fault in faults if fault not in ("hum", "noise")}
    return StoredEpoch(
        start_s, record["in_bed"], watched, record["since_turn_s"], record.get("readings"), kept
    )


_AMISS = ("heart_rate_reason", "breathing_rate_reason", "channel_faults", "load_faults")
