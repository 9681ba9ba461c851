"""Shows stored readings to the node's own rules, with whatever limits are asked for."""

from collections import deque
from collections.abc import Collection, Iterator

from edge.dsp.beats import EPOCH_S
from edge.dsp.readings import Rate, Reading
from edge.night.alerts.away import TimeAway
from edge.night.alerts.blindness import Blindness
from edge.night.alerts.evidence import Evidence
from edge.night.alerts.measures import Measures
from edge.night.alerts.rules import ABOUT_THE_BED, fresh_rules, note_standing
from edge.night.alerts.seizures import ProlongedSeizure
from edge.night.alerts.sensors import LastingFault
from edge.night.day import Hours, LocalDay
from edge.night.presence.occupancy import Occupancy, Situation
from edge.records.alerts import AlertName
from edge.review.readings import bout_of, readings_of, signs_of
from edge.review.stored import Span, Stored, StoredEpoch
from edge.settings.alerts import AlertSettings

# The alerts whose rules read more than an epoch keeps.
NOT_REPLAYED: tuple[AlertName, ...] = ("sitting_on_edge",)
_SITUATIONS = {
    True: Situation(Occupancy.SLEEPER),
    False: Situation(Occupancy.EMPTY),
    None: Situation(Occupancy.UNKNOWN),
}
_UNACCOUNTED = Situation(Occupancy.UNKNOWN, unaccounted=True)
_SOUND = Reading(Rate(), Rate())
# After a longer gap in the records, what came before says nothing of what comes after.
_GAP_S = 10 * EPOCH_S


def replay(stored: Stored, limits: AlertSettings, day: LocalDay, names: Collection[AlertName]) -> list[Span]:
    """The spans in which these alerts would have stood."""
    run = _Replay(limits, day, [name for name in names if name not in (*limits.disabled, *NOT_REPLAYED)])
    passages = deque(stored.passages)
    for epoch in stored.epochs:
        if not epoch.watched or epoch.start_s - run.now_s > _GAP_S:
            run.begin_afresh(run.now_s)
        for seen in run.shown(epoch) if epoch.watched else ():
            while passages and passages[0][0] <= seen.now_s:
                run.note_passage(*passages.popleft())
            run.push(seen)
    return run.spans


class _Replay:
    def __init__(self, limits: AlertSettings, day: LocalDay, names: list[AlertName]) -> None:
        self._limits, self._names = limits, names
        self._bedtime = Hours(day, limits.out_of_bed_from, limits.out_of_bed_until)
        self._away, self._faults = TimeAway({}), LastingFault()
        self._standing: dict[AlertName, Span] = {}
        self._usual_breath_s: float | None = None
        self._calm_epochs = self.now_s = 0
        self.spans: list[Span] = []
        self.begin_afresh(0)

    def begin_afresh(self, at_s: float) -> None:
        self._blindness = Blindness({})
        rules = fresh_rules(self._blindness, ProlongedSeizure({}), self._away, self._faults)
        self._rules = {name: rules[name] for name in self._names}
        for name in [name for name in self._standing if name not in ABOUT_THE_BED]:
            self._clear(name, at_s)

    def note_passage(self, at_s: float, entered: bool) -> None:
        self._away.begin(None if entered else at_s)
        self.begin_afresh(at_s)

    def shown(self, epoch: StoredEpoch) -> Iterator[Evidence]:
        """Of a long calm, in which no rule can count anything, only a few readings are shown."""
        calm = epoch.record is None and not self._standing and all(map(self._is_calm, epoch.rows or ()))
        self._calm_epochs = self._calm_epochs + 1 if calm and "heart_rate_surge" not in self._names else 0
        timed = "turn_due" in self._names or "out_of_bed_too_long" in self._names
        if self._calm_epochs > 4 and not timed:
            self.now_s = epoch.start_s
            return
        amiss, reading, situation = epoch.record or {}, _SOUND, _SITUATIONS[epoch.in_bed]
        if amiss:
            rates = (Rate(reason=amiss[f"{name}_rate_reason"]) for name in ("heart", "breathing"))
            reading = Reading(next(rates), next(rates), faults=amiss["channel_faults"])
        elif epoch.in_bed:
            self._blindness.note_epoch(Reading(Rate(1), Rate(1)), self._limits)
        readings = epoch.readings or readings_of(epoch.start_s, [()] * 6)
        for now_s, measures in readings[-1:] if self._calm_epochs > 4 else readings:
            self._usual_breath_s = (
                60 / measures.breathing_bpm if measures.breathing_bpm else self._usual_breath_s
            )
            # An epoch has the presence of most of its seconds. Measures show that somebody may be there.
            measured = _SITUATIONS[True] if epoch.in_bed is not None or any(measures[2:6]) else _UNACCOUNTED
            yield Evidence(
                now_s,
                measured if any(measures) else situation,
                signs_of(measures, now_s, reading, self._usual_breath_s),
                bout_of(measures, now_s),
                epoch.since_turn_s,
                self._bedtime.began_s(now_s),
                amiss.get("load_faults") or {},
            )

    def push(self, seen: Evidence) -> None:
        self.now_s = seen.now_s
        for name, rule in self._rules.items():
            ruling = rule(seen, self._limits, name in self._standing)
            if ruling and not ruling.holds:
                self._clear(name, ruling.at_s)
            elif ruling and name not in self._standing:
                self._standing[name] = Span(name, ruling.at_s)
                self.spans.append(self._standing[name])
        note_standing(self._blindness, self._standing.__contains__)

    def _clear(self, name: AlertName, at_s: float) -> None:
        if span := self._standing.pop(name, None):
            span.to_s = max(at_s, span.from_s)

    def _is_calm(self, row: list[float | None]) -> bool:
        if len(row) != 2:
            return False
        heart_bpm, breathing_bpm, limit = *Measures.of(row)[:2], self._limits.limit
        return limit("low_heart_rate_bpm") <= heart_bpm <= limit("high_heart_rate_bpm") and (
            limit("low_breathing_rate_bpm") <= breathing_bpm <= limit("high_breathing_rate_bpm")
        )
