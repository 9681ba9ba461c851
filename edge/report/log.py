"""Sorts a stream of records into nights, keeping a few numbers of each epoch."""

import bisect
import itertools
import math
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum

from edge.dsp.beats import EPOCH_S
from edge.night.summary import NightSummary
from edge.records.envelope import Body
from edge.records.event import ANSWERING_EVENTS
from edge.report.local_time import Period

_NUMBERS = (
    *("heart_rate_bpm", "breathing_rate_bpm", "movement_pct", "restless_s", "rmssd_ms", "sdnn_ms"),
    *("position_x_m", "position_y_m", "thermal_x", "thermal_y", "since_turn_s", "visitor"),
)
COLUMNS = ("after_s", "state", "time_trusted", "not_alone", *_NUMBERS)
COMINGS_AND_GOINGS = ("bed_entry", "bed_exit")
_MOST_SENSORS = 32
_MOST_EVENTS = 500
_LONGEST_DETAIL = 200


class BedState(IntEnum):
    OUT = 0
    IN = 1
    OFF_SCHEDULE = 2
    UNKNOWN = 3
    NO_SIGNAL = 4
    NOT_RECORDED = 5


@dataclass(slots=True)
class Happening:
    """An entry, an exit or an alert. `end_s` is None unless it is an alert that was cleared."""

    name: str
    at_s: float
    detail: str | None = None
    end_s: float | None = None
    high: bool = False
    time_trusted: bool = True
    answered_s: float | None = None


@dataclass
class Log:
    """One period's records. `rows` holds `COLUMNS` over and over; times in arrays count from its start."""

    period: Period
    rows: "array[float]" = field(default_factory=lambda: array("f"))
    served: dict[str, "array[float]"] = field(default_factory=dict)
    faulty: dict[str, "array[float]"] = field(default_factory=dict)
    pulse_sensors: set[str] = field(default_factory=set)
    intervals_ms: "array[int]" = field(default_factory=lambda: array("H"))
    happenings: list[Happening] = field(default_factory=list)
    marks: list[Happening] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    # Epochs in which an alert could not be raised, by its name and the reason.
    unwatched: Counter[tuple[str, str]] = field(default_factory=Counter)
    epochs: int = 0
    summary: NightSummary = field(default_factory=NightSummary)

    def add_epoch(self, epoch: Body, unix_s: float) -> None:
        self.epochs += 1
        # A clock that was never set can date any number of runs to one night.
        if self.epochs > 2 + 2 * (self.period.end_s - self.period.start_s) / EPOCH_S:
            return
        after_s = unix_s - self.period.start_s
        not_alone = "not_alone" in (epoch.get("heart_rate_reason"), epoch.get("breathing_rate_reason"))
        self.rows.extend((after_s, _state(epoch), epoch["time_trusted"], not_alone))
        self.rows.extend(math.nan if (value := epoch.get(name)) is None else value for name in _NUMBERS)
        self.unwatched.update(list((epoch.get("unwatched") or {}).items()))
        if epoch.get("channel"):
            _note(self.served, epoch["channel"], after_s)
        if len(self.pulse_sensors) < _MOST_SENSORS:
            self.pulse_sensors.update(epoch.get("channel_msqi", ()))
        self.intervals_ms.extend([round(length_ms) for _, length_ms in epoch.get("intervals", ())])
        for name in (*epoch.get("channel_faults", ()), *epoch.get("load_faults", ())):
            _note(self.faulty, name, after_s)

    def add(self, happening: Happening) -> None:
        """Past the limit it is only counted, unless it is among the first of its kind."""
        self.counts[happening.name] += 1
        if len(self.happenings) < _MOST_EVENTS or self.counts[happening.name] <= 10:
            self.happenings.append(happening)


def gather(records: Iterable[Body], periods: Sequence[Period]) -> list[Log]:
    """Records may come in any order of time. Of those outside the periods, only ends of alerts count."""
    logs, starts_s = [Log(period) for period in periods], [period.start_s for period in periods]
    active: dict[str, Happening] = {}
    latest: dict[str, Happening] = {}
    for record in records:
        unix_s = datetime.fromisoformat(record["time"]).timestamp()
        event = record["event"] if record["type"] == "event" else ""
        if event == "acknowledged" and (answered := latest.get((record["detail"] or "").partition(",")[0])):
            answered.answered_s = answered.answered_s or unix_s
        if event in (*ANSWERING_EVENTS, "test", "test_cleared"):
            continue
        name = event.removesuffix("_cleared")
        if ended := active.pop(name, None):
            ended.end_s = max(ended.at_s, unix_s) if name != event else None
        index = bisect.bisect_right(starts_s, unix_s) - 1
        if index < 0 or unix_s >= periods[index].end_s:
            continue
        log = logs[index]
        log.summary.add(record, unix_s)
        if record["type"] == "epoch":
            log.add_epoch(record, unix_s)
        elif event == "marked":
            mark = record["mark"]
            marked = Happening(
                mark["kind"], unix_s, record["detail"], mark["length_s"] and unix_s + mark["length_s"]
            )
            log.marks += [marked] * (len(log.marks) < _MOST_EVENTS)
        elif name != event and not ended:
            # It began before the records that were read.
            log.add(Happening(name, -math.inf, None, unix_s))
        elif event and name == event:
            detail = (record["detail"] or "")[:_LONGEST_DETAIL] or None
            log.add(
                happening := Happening(name, unix_s, detail, None, _is_high(record), record["time_trusted"])
            )
            if name not in COMINGS_AND_GOINGS:
                active[name] = latest[name] = happening
    _carry_over(logs, active)
    return logs


def _carry_over(logs: Sequence[Log], active: dict[str, Happening]) -> None:
    """An alert belongs to each period that it lasts into. One whose end may be lost goes only to the next."""
    for before, log in itertools.pairwise(logs):
        for alert in before.happenings:
            unended = active.get(alert.name) is alert and alert.at_s >= before.period.start_s
            if unended or (alert.end_s or 0) > log.period.start_s:
                log.add(alert)
        log.happenings.sort(key=lambda happening: happening.at_s)


def _is_high(event: Body) -> bool:
    """Events were stored without a priority at first, when there was one such alert."""
    return bool(event["priority"] == "high" if event.get("priority") else event["event"] == "no_vital_signs")


def _state(epoch: Body) -> BedState:
    if epoch["in_bed"] is not None:
        return BedState.IN if epoch["in_bed"] else BedState.OUT
    if epoch.get("heart_rate_reason") == "off_schedule":
        return BedState.OFF_SCHEDULE
    return BedState.UNKNOWN if epoch.get("monitoring", True) else BedState.NO_SIGNAL


def _note(times_by_name: dict[str, "array[float]"], name: str, after_s: float) -> None:
    if name in times_by_name or len(times_by_name) < _MOST_SENSORS:
        times_by_name.setdefault(name, array("f")).append(after_s)
