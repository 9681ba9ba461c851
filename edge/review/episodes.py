"""Sets what was raised and marked beside what nearly was, and beside what other limits would raise."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from statistics import median

from edge.dsp.beats import READING_S
from edge.night.alerts.measures import Measures
from edge.night.day import LocalDay
from edge.records.alerts import WATCHED, AlertName
from edge.records.mark import MarkKind
from edge.review.replay import NOT_REPLAYED, replay
from edge.review.stored import Marked, Span, Stored
from edge.settings.alerts import SETTABLE, AlertSettings

_JERKS = ("rhythmic_times_beat", "rhythmic_low_hz", "rhythmic_high_hz")
_HOLDS = ("rate_hold_s", "clear_hold_s")
# The keys of [alerts] that each rule reads. An episode's size is in the unit of the first.
KEYS: dict[AlertName, tuple[str, ...]] = {
    "no_vital_signs": ("no_vital_signs_s",),
    "no_breathing": ("no_breathing_s",),
    "no_heartbeat": ("no_heartbeat_s",),
    "prolonged_seizure": ("prolonged_s", *_JERKS),
    "rhythmic_movement": (*_JERKS, "rhythmic_hold_s"),
    "low_heart_rate": ("low_heart_rate_bpm", *_HOLDS),
    "high_heart_rate": ("high_heart_rate_bpm", *_HOLDS),
    "heart_rate_surge": ("surge_pct", "clear_hold_s"),
    "low_breathing_rate": ("low_breathing_rate_bpm", *_HOLDS),
    "high_breathing_rate": ("high_breathing_rate_bpm", *_HOLDS),
    "out_of_bed_too_long": ("out_of_bed_s", "out_of_bed_from", "out_of_bed_until", "out_of_bed_lead_s"),
    "cannot_monitor": ("cannot_monitor_s",),
    "sitting_on_edge": ("edge_hold_s", "edge_m"),
    "breathing_pause": ("breathing_pause_s", "breathing_pause_breaths"),
    "long_restlessness": ("restlessness_s",),
    "sensor_fault": ("sensor_fault_s", "clear_hold_s"),
    "turn_due": ("turn_due_s",),
}
# A near miss would have been raised had these limits been so many times what they are.
_EASED = {
    "no_vital_signs_s": 2 / 3,
    "no_breathing_s": 2 / 3,
    "no_heartbeat_s": 2 / 3,
    "rhythmic_times_beat": 1 / 3,
    "rhythmic_hold_s": 2 / 3,
    "low_heart_rate_bpm": 1.05,
    "high_heart_rate_bpm": 0.95,
}
# These events are dated when their limit ran out, and not when their condition began.
_DATED_AT_LIMIT = ("long_restlessness", "out_of_bed_too_long", "turn_due")
# Dates are estimates. A person's are rougher than the node's.
_SAME_EPISODE_S, _SAME_AS_MARK_S = 10, 120


@dataclass
class Episode:
    """`alert` is None for a mark that is near no alert and no near miss. `size` is in the unit of `key`."""

    alert: AlertName | None
    from_s: float
    to_s: float | None
    raised: bool = False
    would_raise: bool = False
    answered: bool = False
    size: float | None = None
    marks: tuple[Marked, ...] = ()

    @property
    def key(self) -> str | None:
        return KEYS[self.alert][0] if self.alert else _JERKS[0] if self.size else None

    @property
    def length_s(self) -> float | None:
        return None if self.to_s is None else self.to_s - self.from_s

    def is_marked(self, kind: MarkKind) -> bool:
        return any(mark.kind == kind for mark in self.marks)

    def distance_s(self, from_s: float, to_s: float | None) -> float:
        return max(0, from_s - (self.to_s or self.from_s), self.from_s - (to_s or from_s))


def value_of(limits: AlertSettings, key: str) -> float | str:
    value: float | str | None = getattr(limits, key)
    return limits.limit(key) if value is None else value


def changed_alerts(limits: AlertSettings, trial: AlertSettings) -> list[AlertName]:
    changed = {key for key in SETTABLE if value_of(limits, key) != value_of(trial, key)}
    return [name for name, keys in KEYS.items() if changed.intersection(keys)]


def review(
    stored: Stored, limits: AlertSettings, day: LocalDay, trial: AlertSettings | None = None
) -> list[Episode]:
    """In order of time. An alert whose limits `trial` leaves alone would be raised just as it was."""
    changed = [name for name in changed_alerts(limits, trial or limits) if name not in NOT_REPLAYED]
    episodes = {name: list[Episode]() for name in WATCHED}
    for span in stored.raised:
        episode = Episode(span.alert, span.from_s, span.to_s, True, span.alert not in changed, span.answered)
        episodes[span.alert].append(episode)
    if trial and changed:
        # Whether the node is blind depends on which other alerts stand.
        spans = replay(stored, trial, day, tuple(WATCHED) if "cannot_monitor" in changed else changed)
        _merge(episodes, [span for span in spans if span.alert in changed], would_raise=True)
    nearly = [name for name, keys in KEYS.items() if keys[0] in _EASED]
    _merge(episodes, replay(stored, _eased(limits), day, nearly), would_raise=False)
    listed = [episode for each in episodes.values() for episode in each]
    for mark in stored.marks:
        _attach(listed, mark)
    for episode in listed:
        episode.size = _size(episode, stored, limits if episode.raised else trial or limits)
    return sorted(listed, key=lambda episode: episode.from_s)


def _eased(limits: AlertSettings) -> AlertSettings:
    eased: dict[str, float] = {key: float(value_of(limits, key)) * share for key, share in _EASED.items()}
    if eased["low_heart_rate_bpm"] >= eased["high_heart_rate_bpm"]:
        del eased["low_heart_rate_bpm"], eased["high_heart_rate_bpm"]
    return replace(limits, **eased)  # type: ignore[arg-type]


def _merge(episodes: dict[AlertName, list[Episode]], spans: Iterable[Span], would_raise: bool) -> None:
    known = {name: list(each) for name, each in episodes.items()}
    for span in spans:
        same = [
            each for each in known[span.alert] if each.distance_s(span.from_s, span.to_s) <= _SAME_EPISODE_S
        ]
        for episode in same:
            episode.would_raise |= would_raise
        if not same:
            episodes[span.alert].append(Episode(span.alert, span.from_s, span.to_s, would_raise=would_raise))


def _attach(episodes: list[Episode], mark: Marked) -> None:
    """A seizure goes with the nearest jerks, and a false alarm with the nearest alert that was raised."""
    to_s = mark.at_s + (mark.length_s or 0)

    def fits(episode: Episode) -> bool:
        if mark.alert or mark.kind == "false_alarm":
            return episode.alert == mark.alert if mark.alert else episode.raised
        return mark.kind == "seizure" and episode.alert in ("rhythmic_movement", "heart_rate_surge")

    nearest = min(filter(fits, episodes), key=lambda each: each.distance_s(mark.at_s, to_s), default=None)
    if nearest and nearest.distance_s(mark.at_s, to_s) <= _SAME_AS_MARK_S:
        nearest.marks += (mark,)
    else:
        episodes.append(Episode(None, mark.at_s, mark.length_s and to_s, marks=(mark,)))


def _size(episode: Episode, stored: Stored, limits: AlertSettings) -> float | None:
    """As far as one number can say it, the limit up to which the episode would be raised."""
    key, from_s = KEYS[episode.alert or "rhythmic_movement"][0], episode.from_s
    if episode.alert is None and not episode.is_marked("seizure"):
        return None
    margin_s = _SAME_EPISODE_S if episode.alert else _SAME_AS_MARK_S
    to_s = episode.to_s or from_s + 10 * 60 * bool(episode.alert)
    measures = list(stored.between(from_s - margin_s * (episode.alert is None), to_s + margin_s))
    if key in Measures._fields:
        return max((getattr(each, key) for each in measures), default=0) or None
    if key == "rhythmic_times_beat":
        return _held([each.jerks_times_beat for each in measures], limits.rhythmic_hold_s, max)
    if key.endswith("_bpm"):
        rates = [each.heart_bpm if "heart" in key else each.breathing_bpm for each in measures]
        return _held([bpm for bpm in rates if bpm], limits.rate_hold_s, min if "low" in key else max)
    if key == "surge_pct":
        before = [each.heart_bpm for each in stored.between(from_s - 600, from_s - 30) if each.heart_bpm]
        peak = _held([each.heart_bpm for each in measures if each.heart_bpm], 20, max)
        return round(100 * (peak / median(before) - 1)) if before and peak else None
    lead_s = float(value_of(limits, key)) if episode.alert in _DATED_AT_LIMIT else 0
    return None if episode.length_s is None else round(episode.length_s + lead_s)


def _held(values: list[float], hold_s: float, extreme: Callable[..., float]) -> float | None:
    """The most extreme level that was kept up for the whole hold, or for as long as there are values."""
    count, other = max(1, min(len(values), math.ceil(hold_s / READING_S))), min if extreme is max else max
    return (
        extreme((other(values[at : at + count]) for at in range(len(values) - count + 1)), default=0) or None
    )
