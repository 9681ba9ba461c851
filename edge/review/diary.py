"""The seizures of a period, as a neurologist asks for them."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from edge.dsp.beats import EPOCH_S
from edge.night.alerts.seizures import LONGEST_REST_S
from edge.night.day import LocalDay
from edge.records.envelope import Body, iso_time
from edge.review.episodes import Episode, review
from edge.review.journal import Subject
from edge.review.stored import Stored

COLUMNS = (
    *("time", "kind", "length_s", "raised", "marked", "answered", "jerks_hz", "jerks_times_beat"),
    *("heart_before_bpm", "heart_after_bpm", "breathing_after_bpm", "longest_pause_after_s", "note"),
)
_BEFORE_S = _AFTER_S = 300
_KINDS = {"rhythmic_movement": "jerks", "prolonged_seizure": "jerks", "heart_rate_surge": "heart_rate_surge"}


class Hours(NamedTuple):
    """How the time from the first epoch on was spent."""

    watched_s: float
    out_of_bed_s: float
    unwatched_s: float


def diary_rows(subject: Subject, day: LocalDay) -> list[Body]:
    """Jerks and surges that were raised or marked, and every other mark of a seizure, a dose or a note."""
    entries: list[Episode] = []
    for episode in review(subject.stored, subject.in_force.limits, day):
        if episode.alert is None or (episode.alert in _KINDS and (episode.raised or episode.marks)):
            _add(entries, episode)
        elif episode.is_marked("seizure"):
            _add(entries, Episode(None, episode.from_s, episode.to_s, marks=episode.marks))
    return [
        _row(entry, subject.stored) for entry in entries if entry.alert or not entry.is_marked("false_alarm")
    ]


def hours(stored: Stored, until_s: float) -> Hours:
    watched_s, out_s = (
        EPOCH_S * sum(epoch.watched and epoch.in_bed is in_bed for epoch in stored.epochs)
        for in_bed in (True, False)
    )
    whole_s = until_s - stored.epochs[0].start_s if stored.epochs else 0
    return Hours(watched_s, out_s, max(0, whole_s - watched_s - out_s))


def _add(entries: list[Episode], episode: Episode) -> None:
    """Jerks that return after a short rest, and the surge that follows them, are one seizure."""
    last = next((entry for entry in reversed(entries) if entry.alert), None)
    if not (last and episode.alert and last.distance_s(episode.from_s, episode.to_s) <= LONGEST_REST_S):
        entries.append(episode)
        return
    if episode.alert != "heart_rate_surge":
        jerked = last.alert != "heart_rate_surge"
        last.alert, last.size = "rhythmic_movement", None
        last.to_s = episode.to_s and max(episode.to_s, (last.to_s or 0) * jerked)
    last.raised, last.answered = last.raised or episode.raised, last.answered or episode.answered
    last.marks += episode.marks


def _row(entry: Episode, stored: Stored) -> Body:
    kind = _KINDS[entry.alert] if entry.alert else entry.marks[0].kind
    row: Body = dict.fromkeys(COLUMNS) | {
        "time": iso_time(entry.from_s),
        "kind": kind,
        "length_s": entry.length_s and round(entry.length_s),
        "raised": entry.raised,
        "marked": entry.marks[-1].kind if entry.marks else None,
        "answered": entry.answered if entry.raised else None,
        "note": " / ".join(mark.note for mark in entry.marks if mark.note) or None,
    }
    if kind in ("medication", "note"):
        return row
    to_s = entry.to_s or entry.from_s
    before, jerks, after = (
        list(stored.between(*span_s))
        for span_s in (
            (entry.from_s - _BEFORE_S, entry.from_s),
            (entry.from_s, to_s),
            (to_s, to_s + _AFTER_S),
        )
    )
    return row | {
        "jerks_hz": _middle([each.jerks_hz for each in jerks], 1),
        "jerks_times_beat": _middle([each.jerks_times_beat for each in jerks]),
        "heart_before_bpm": _middle([each.heart_bpm for each in before]),
        "heart_after_bpm": round(max((each.heart_bpm for each in after), default=0)) or None,
        "breathing_after_bpm": _middle([each.breathing_bpm for each in after]),
        "longest_pause_after_s": max((each.breathing_pause_s for each in after), default=0) or None,
    }


def _middle(values: Sequence[float], digits: int | None = None) -> float | None:
    known = [value for value in values if value]
    return round(median(known), digits) if known else None
