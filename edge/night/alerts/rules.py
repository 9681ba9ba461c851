"""Which rule raises and clears each alert, and the one place where they are all applied."""

from collections.abc import Callable, Mapping
from typing import Any

from edge.dsp.readings import Reading
from edge.night.alerts import absence, movement
from edge.night.alerts.away import TimeAway
from edge.night.alerts.blindness import Blindness
from edge.night.alerts.commands import obey
from edge.night.alerts.coverage import Coverage
from edge.night.alerts.evidence import AlertRule, Evidence, Hold, Ruling
from edge.night.alerts.limits import LimitsInForce
from edge.night.alerts.rates import RateLimit
from edge.night.alerts.seizures import HeartRateSurge, ProlongedSeizure, RhythmicMovement
from edge.night.alerts.sensors import LastingFault
from edge.night.alerts.standing import StandingAlerts
from edge.night.presence.occupancy import Passage
from edge.records.alerts import ALERTS, WATCHED, AlertName, WhyUnwatched
from edge.records.envelope import Body
from edge.settings.alerts import AlertSettings

_HIGH = tuple(name for name in WATCHED if ALERTS[name].priority == "high")
ABOUT_THE_BED: tuple[AlertName, ...] = ("out_of_bed_too_long", "sensor_fault")
# While one of these stands, a carer knows why there are no rates.
_EXPLAINING: tuple[AlertName, ...] = (*_HIGH, "breathing_pause", "long_restlessness", "cannot_monitor")
# For this long after an emergency, silence is no exit.
_ENDANGERED_S = 60


def fresh_rules(
    blindness: Blindness, prolonged: ProlongedSeizure, away: TimeAway, faults: LastingFault
) -> dict[AlertName, AlertRule]:
    """All but `sitting_on_edge`, which cannot wait for a reading, and is judged each second."""
    return {
        "no_vital_signs": absence.no_vital_signs,
        "no_breathing": absence.no_breathing,
        "no_heartbeat": absence.no_heartbeat,
        "prolonged_seizure": prolonged.judge,
        "rhythmic_movement": RhythmicMovement().judge,
        "low_heart_rate": RateLimit("low", "heart").judge,
        "high_heart_rate": RateLimit("high", "heart").judge,
        "heart_rate_surge": HeartRateSurge().judge,
        "low_breathing_rate": RateLimit("low", "breathing").judge,
        "high_breathing_rate": RateLimit("high", "breathing").judge,
        "out_of_bed_too_long": away.judge,
        "breathing_pause": absence.breathing_pause,
        "long_restlessness": movement.long_restlessness,
        "sensor_fault": faults.judge,
        "turn_due": movement.turn_due,
        "cannot_monitor": blindness.judge,
    }


def note_standing(blindness: Blindness, stands: Callable[[AlertName], bool]) -> None:
    if any(map(stands, _EXPLAINING)):
        blindness.note_told(urgently=any(map(stands, _HIGH)))


class AlertWatch:
    """`same_sensors` is false if the checkpoint was made with other channels."""

    def __init__(
        self, settings: AlertSettings, checkpoint: Mapping[str, Any], same_sensors: bool = True
    ) -> None:
        self.in_force = LimitsInForce(settings, checkpoint.get("limits", {}))
        self.standing = StandingAlerts(settings.disabled, checkpoint)
        self._away, self._faults, self._coverage = TimeAway(checkpoint), LastingFault(), Coverage()
        self._begin_afresh(checkpoint)
        if dropped := ", ".join(self.in_force.dropped):
            self.standing.announce("limits_set", 0, f"The settings have changed, and now give {dropped}.")
        if not same_sensors:
            # What they rested on is forgotten, so nothing might ever clear them.
            self._clear_the_sleepers(0, "The sensors were changed.")

    def _begin_afresh(self, checkpoint: Mapping[str, Any]) -> None:
        """What was seen before an entry or an exit says nothing of what comes after it."""
        self._blindness, self._edge = Blindness(checkpoint.get("unseen", {})), Hold(step_s=1)
        self._prolonged = ProlongedSeizure(checkpoint.get("jerks", {}))
        self._rules = fresh_rules(self._blindness, self._prolonged, self._away, self._faults)

    @property
    def limits(self) -> AlertSettings:
        return self.in_force.limits

    @property
    def alarmed(self) -> bool:
        """Whether a `high` alert stands, or has just ended."""
        standing = self.standing
        return any(map(standing.stands, _HIGH)) or standing.now_s - standing.high_ended_at_s < _ENDANGERED_S

    def checkpoint(self) -> dict[str, Any]:
        own = {"limits": self.in_force.checkpoint(), "unseen": self._blindness.checkpoint()}
        own["jerks"] = self._prolonged.checkpoint(self.standing.now_s)
        return self.standing.checkpoint() | self._away.checkpoint(self.standing.now_s) | own

    def set_clock(self, zero_unix_s: float, trusted: bool, stopped_s: float) -> None:
        self.standing.set_clock(zero_unix_s, trusted, stopped_s)
        self._away.note_stop(stopped_s)
        self._prolonged.note_stop(stopped_s)

    def push(self, seen: Evidence) -> None:
        standing = self.standing
        if seen.in_bed is False:
            # An exit has done this already, unless it went unseen.
            self._clear_the_sleepers(seen.now_s, None, "cannot_monitor")
        for name, rule in self._rules.items():
            self._apply(name, rule(seen, self.limits, standing.stands(name)))
        note_standing(self._blindness, standing.stands)
        self._coverage.push(seen)

    def push_epoch(self, reading: Reading) -> None:
        """Call it for an epoch in bed."""
        self._blindness.note_epoch(reading, self.limits)

    def push_edge(self, on_edge: bool | None) -> None:
        """Call it every second in bed."""
        now_s, standing = self.standing.now_s, self.standing.stands("sitting_on_edge")
        detail = "The weight is at the bed's edge."
        ruling = self._edge.judge(now_s, on_edge, standing, self.limits.edge_hold_s, detail)
        self._apply("sitting_on_edge", ruling)

    def push_passage(self, passage: Passage) -> None:
        event = "bed_entry" if passage.entered else "bed_exit"
        self.standing.announce(event, passage.at_s, passage.detail, passage.witness)
        self._away.begin(None if passage.entered else passage.at_s)
        self._begin_afresh({})
        if passage.entered:
            self.standing.clear("out_of_bed_too_long", passage.at_s)
        else:
            self._clear_the_sleepers(passage.at_s, None)

    def stand_down(self) -> None:
        """The daily schedule has ended."""
        self._away.begin(None)
        self._begin_afresh({})
        for name in WATCHED:
            self.standing.clear(name, self.standing.now_s, "Monitoring hours ended.")

    def advance(self, now_s: int) -> None:
        self.standing.advance(now_s)
        self.standing.call_again(self.limits.remind_s, self.limits.escalate_s)

    def note_loss(self, loss: str | None) -> None:
        """Say what the node has lost of what it stored, or with None that it has been found."""
        if loss:
            self.standing.raise_("memory_lost", self.standing.now_s, loss)
        else:
            self.standing.dismiss("memory_lost", "It can be read again.")

    def note_nights(self, unusual: str) -> None:
        """Each morning: what has left the usual, in words, or nothing."""
        if unusual != self.standing.detail("unusual_nights"):
            why = "A later night has been judged." if unusual else "The change is no longer seen."
            self.standing.dismiss("unusual_nights", why)
        if unusual:
            self.standing.raise_("unusual_nights", self.standing.now_s, unusual)

    def obey(self, command: Mapping[str, Any], origin: str) -> None:
        obey(command, origin, self.standing, self.in_force)

    def take_events(self) -> list[Body]:
        events, self.standing.events = self.standing.events, []
        return events

    def unwatched(self, can_weigh: bool) -> dict[AlertName, WhyUnwatched]:
        obscured = self._coverage.obscured(self.standing.now_s)
        whys: dict[AlertName, WhyUnwatched] = dict.fromkeys(obscured, "obscured")
        if self.standing.paused_s is not None:
            whys = dict.fromkeys(ALERTS, "paused")
        if not can_weigh:
            whys["sitting_on_edge"] = "not_set_up"
        if not self.limits.turn_due_s:
            whys["turn_due"] = "not_set_up"
        if not self.limits.surge_pct:
            whys["heart_rate_surge"] = "not_set_up"
        return whys | dict.fromkeys(self.limits.disabled, "disabled")

    def _apply(self, name: AlertName, ruling: Ruling | None) -> None:
        if ruling:
            change = self.standing.raise_ if ruling.holds else self.standing.clear
            change(name, ruling.at_s, ruling.detail)

    def _clear_the_sleepers(self, at_s: float, detail: str | None, *but: AlertName) -> None:
        for name in WATCHED:
            if name not in (*ABOUT_THE_BED, *but):
                self.standing.clear(name, at_s, detail)
