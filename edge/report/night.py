"""What a period's log comes to: its episodes in and out of bed, and its figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from edge.dsp.beats import EPOCH_S, Bools
from edge.night.main_sleep import count_stays_by_day
from edge.night.summary import SETTLED_S
from edge.report.log import COLUMNS, COMINGS_AND_GOINGS, BedState, Happening, Log
from hal.source import Floats

# Epochs are dated by a clock that is corrected as it runs.
JITTER_S = 5
_MARGIN_S = 20 * 60
# The journal runs a little behind the present.
_LAG_S = 180
_WHOLE_WITHIN_S = 1800
# A mean over less of the night than this says little about the rest.
_LEAST_COVERAGE_PCT = 25


@dataclass(frozen=True)
class Episode:
    """An unbroken time in one state."""

    state: BedState
    from_s: float
    to_s: float

    @property
    def length_s(self) -> float:
        return self.to_s - self.from_s


@dataclass(frozen=True)
class Figures:
    """Those down to `weight_kg` are the `night` record's. None is unknown."""

    in_bed_s: int
    restless_s: int
    sleep_quality_pct: float | None
    settle_s: int | None
    longest_still_s: int
    turns: int
    heart_rate_bpm: float | None
    heart_rate_coverage_pct: float | None
    breathing_rate_bpm: float | None
    breathing_rate_coverage_pct: float | None
    weight_kg: float | None
    longest_unturned_s: int | None
    times_up: int | None
    unwatched_s: int
    rmssd_ms: float | None
    sdnn_ms: float | None
    alerts: dict[str, int]


class ReportedNight:
    """Records were to be expected from `since_s` to `until_s`: time there that has none is a gap."""

    def __init__(self, log: Log, since_s: float, until_s: float) -> None:
        self.log, self.period = log, log.period
        rows = np.frombuffer(log.rows, np.float32).reshape(-1, len(COLUMNS))
        self._rows = rows[_without_overlap(rows[:, 0], rows[:, COLUMNS.index("time_trusted")] > 0)]
        self.overlapping = log.epochs - len(self._rows)
        self.episodes = self._episodes(max(since_s, self.period.start_s), min(until_s, self.period.end_s))

    def __getitem__(self, column: str) -> Floats:
        return self._rows[:, COLUMNS.index(column)].astype(float)

    @property
    def times_s(self) -> Floats:
        return self.period.start_s + self["after_s"]

    @property
    def in_bed(self) -> Bools:
        return np.asarray(self["state"] == BedState.IN)

    @property
    def alerts(self) -> list[Happening]:
        return [each for each in self.log.happenings if each.name not in COMINGS_AND_GOINGS]

    @cached_property
    def stays(self) -> list[Episode]:
        """The episodes in bed of the night itself. Those of the day before end well ahead of them."""
        stays = [episode for episode in self.episodes if episode.state is BedState.IN]
        stays_s = [(stay.from_s, stay.to_s) for stay in stays]
        return stays[count_stays_by_day(stays_s, self.period.evening_s) :]

    @cached_property
    def bed_s(self) -> float | None:
        """When the sleeper got in, if that was seen."""
        return self._event_near("bed_entry", self.stays[0].from_s) if self.stays else None

    @cached_property
    def rise_s(self) -> float | None:
        return self._event_near("bed_exit", self.stays[-1].to_s) if self.stays else None

    @cached_property
    def unwatched(self) -> list[Episode]:
        """Where nothing is known, although the schedule had monitoring on."""
        return [episode for episode in self.episodes if episode.state >= BedState.UNKNOWN]

    @cached_property
    def view_s(self) -> tuple[float, float]:
        """The part worth drawing: the night in bed, and any alert or gap since the evening."""
        if not self.episodes:
            return self.period.start_s, self.period.end_s
        first_s, last_s, evening_s = self.episodes[0].from_s, self.episodes[-1].to_s, self.period.evening_s
        if not self.stays:
            return first_s, last_s
        moments_s = [self.stays[0].from_s, self.stays[-1].to_s]
        moments_s += [alert.at_s for alert in self.alerts if alert.at_s >= evening_s]
        for gap in self.unwatched:
            moments_s += [max(gap.from_s, evening_s), gap.to_s] if gap.to_s > evening_s else []
        return max(first_s, min(moments_s) - _MARGIN_S), min(last_s, max(moments_s) + _MARGIN_S)

    @property
    def patchy(self) -> bool:
        return self.figures.unwatched_s >= _WHOLE_WITHIN_S

    @property
    def whole(self) -> bool:
        """Whether it can be compared with other nights."""
        over = self.rise_s is not None or self.view_s[1] > self.period.end_s - _LAG_S
        return bool(self.stays) and over and not self.patchy

    def spans_s(self, chosen: Bools) -> Floats:
        return joined_epochs(self.times_s[chosen])

    @cached_property
    def figures(self) -> Figures:
        summed, (from_s, to_s) = self.log.summary.figures(), self.view_s
        unturned_s = self["since_turn_s"][np.isfinite(self["since_turn_s"])]
        # After hours out of bed, the node takes the longer part for the night.
        began_s = datetime.fromisoformat(summed["bed_time"]).timestamp() if summed["bed_time"] else math.inf
        same_start = self.bed_s is not None and abs(began_s - self.bed_s) < SETTLED_S
        return Figures(
            in_bed_s=summed["in_bed_s"],
            restless_s=summed["restless_s"],
            sleep_quality_pct=summed["sleep_quality_pct"],
            settle_s=summed["settle_s"] if same_start else None,
            longest_still_s=summed["longest_still_s"],
            turns=summed["turns"],
            heart_rate_bpm=summed["heart_rate_bpm"],
            heart_rate_coverage_pct=summed["heart_rate_coverage_pct"],
            breathing_rate_bpm=summed["breathing_rate_bpm"],
            breathing_rate_coverage_pct=summed["breathing_rate_coverage_pct"],
            weight_kg=summed["weight_kg"],
            longest_unturned_s=int(unturned_s.max()) if len(unturned_s) else None,
            times_up=self._times_up(),
            unwatched_s=round(sum(max(0, min(g.to_s, to_s) - max(g.from_s, from_s)) for g in self.unwatched)),
            rmssd_ms=_mean(self["rmssd_ms"]),
            sdnn_ms=_mean(self["sdnn_ms"]),
            alerts={name: n for name, n in self.log.counts.items() if name not in COMINGS_AND_GOINGS},
        )

    def _episodes(self, since_s: float, until_s: float) -> list[Episode]:
        states = self["state"]
        found = [
            Episode(state, *span) for state in BedState for span in self.spans_s(states == state).tolist()
        ]
        episodes, reached_s, slack_s = [], since_s, EPOCH_S + JITTER_S
        for episode in sorted(found, key=lambda each: each.from_s):
            if episode.from_s - reached_s > slack_s:
                episodes.append(Episode(BedState.NOT_RECORDED, reached_s, episode.from_s))
            episodes.append(episode)
            reached_s, slack_s = episode.to_s, JITTER_S
        if until_s - reached_s > _LAG_S:
            episodes.append(Episode(BedState.NOT_RECORDED, reached_s, until_s))
        return episodes

    def _event_near(self, name: str, unix_s: float) -> float | None:
        near_s = [
            e.at_s for e in self.log.happenings if e.name == name and abs(e.at_s - unix_s) <= 3 * EPOCH_S
        ]
        return min(near_s, key=lambda at_s: abs(at_s - unix_s), default=None)

    def _times_up(self) -> int | None:
        """Exits between going to bed and getting up. The shortest show in no epoch."""
        if not self.stays:
            return None
        from_s, to_s = self.stays[0].from_s, self.stays[-1].to_s
        exits_s = [each.at_s for each in self.log.happenings if each.name == "bed_exit"]
        only_counted = max(0, self.log.counts["bed_exit"] - len(exits_s))
        return only_counted + sum(from_s < at_s < to_s and at_s != self.rise_s for at_s in exits_s)


def series(nights: Sequence[ReportedNight], figure: str) -> Floats:
    """NaN for a night that has no such figure."""
    values = np.array([getattr(night.figures, figure) if night.stays else None for night in nights], float)
    if figure.endswith("_bpm"):
        values[~(series(nights, figure.replace("bpm", "coverage_pct")) >= _LEAST_COVERAGE_PCT)] = np.nan
    return values


def joined_epochs(starts_s: Floats) -> Floats:
    """The start and end of each unbroken run of epochs, one a row."""
    starts_s = np.sort(starts_s)
    first = np.diff(starts_s, prepend=-np.inf) > EPOCH_S + JITTER_S
    return np.column_stack([starts_s[first], starts_s[np.roll(first, -1)] + EPOCH_S])


def _without_overlap(starts_s: np.ndarray, trusted: Bools) -> list[int]:
    """The epochs to keep, in order of time. Where two claim one moment, a trusted clock wins."""
    kept: list[int] = []
    times_s = starts_s.tolist()
    for index in np.argsort(starts_s, kind="stable").tolist():
        if not kept or times_s[index] - times_s[kept[-1]] > EPOCH_S - JITTER_S:
            kept.append(index)
        elif trusted[index] and not trusted[kept[-1]]:
            kept[-1] = index
    return kept


def _mean(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return round(float(known.mean()), 1) if len(known) else None
