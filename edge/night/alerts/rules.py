"""When each alert is raised and cleared. Not knowing does neither."""

from collections.abc import Mapping
from typing import Any, get_args

from edge.dsp.beats import EPOCH_S, READING_S
from edge.dsp.readings import Rate, Signs
from edge.night.activity import LULL_S, Bout
from edge.night.alerts.standing import Alerts
from edge.night.presence.decision import Presence
from edge.night.presence.occupancy import Passage
from edge.records.event import AlertName
from edge.settings.alerts import AlertSettings

# A rate must come this share back inside its limit, so that one which hovers there does not flap.
_HYSTERESIS = 0.05
_CALM_S = 60
_ABOUT_THE_SLEEPER = tuple(
    name for name in get_args(AlertName) if name not in ("out_of_bed_too_long", "sensor_fault")
)


class Rules:
    def __init__(
        self,
        settings: AlertSettings,
        presence: Presence,
        checkpoint: Mapping[str, Any],
    ) -> None:
        self._settings, self._hearing, self._presence = settings, presence.hearing, presence
        self.alerts = Alerts(settings.disabled, checkpoint)
        self.away_since_s = None if checkpoint.get("away_s") is None else -float(checkpoint["away_s"])
        self._entered_at_s = 0.0
        self._rate_limits = {
            name: settings.limit(f"{name}_bpm") for name in get_args(AlertName) if name.endswith("_rate")
        }

    def checkpoint(self) -> dict[str, Any]:
        away_s = None if self.away_since_s is None else self.alerts.now_s - self.away_since_s
        return self.alerts.checkpoint() | {"away_s": away_s}

    def passage(self, passage: Passage) -> None:
        self.alerts.announce(
            "bed_entry" if passage.entered else "bed_exit", passage.at_s, passage.detail, passage.witness
        )
        if passage.entered:
            self._entered_at_s, self.away_since_s = passage.at_s, None
            self.alerts.clear("out_of_bed_too_long", passage.at_s)
        else:
            self.away_since_s = passage.at_s
            for name in _ABOUT_THE_SLEEPER:
                self.alerts.clear(name, passage.at_s)

    def stand_down(self) -> None:
        self.away_since_s = None
        for name in get_args(AlertName):
            self.alerts.clear(name, self.alerts.now_s, "Monitoring hours ended.")

    def vital_signs(self, signs: Signs) -> None:
        if not self._presence.in_bed:
            return
        self._silence()
        self._pause(signs)
        self._rate("low_heart_rate", signs.reading.heart, -1)
        self._rate("high_heart_rate", signs.reading.heart, 1)
        self._rate("low_breathing_rate", signs.reading.breathing, -1)
        self._rate("high_breathing_rate", signs.reading.breathing, 1)

    def restlessness(self, bout: Bout) -> None:
        calm_s, limit_s = self.alerts.now_s - bout.end_s, self._settings.restlessness_s
        if self._presence.in_bed and calm_s <= LULL_S + READING_S and bout.length_s >= limit_s:
            self.alerts.raise_("long_restlessness", bout.start_s + limit_s, f"Moving for {bout.length_s} s.")
        elif min(calm_s, self.alerts.now_s) >= _CALM_S:
            self.alerts.clear("long_restlessness", bout.end_s)

    def time_away(self, counts: bool) -> None:
        """`counts` is false by day, when nobody is expected back."""
        if not counts:
            self.away_since_s = None
            self.alerts.clear("out_of_bed_too_long", self.alerts.now_s, "The night is over.")
        elif self.away_since_s is not None:
            due_s = self.away_since_s + (limit_s := self._settings.limit("out_of_bed_s"))
            # After a start, give the sensors time to find someone who has come back.
            looked = self._presence.in_bed is False or self.alerts.now_s > EPOCH_S
            if looked and self.alerts.now_s >= due_s:
                self.alerts.raise_("out_of_bed_too_long", due_s, f"Out of bed for {limit_s:g} s.")

    def edge(self, on_edge: bool | None) -> None:
        """Call it every second in bed."""
        hold_s = self._settings.edge_hold_s
        self.alerts.hold(
            "sitting_on_edge", on_edge, 1, hold_s, hold_s, lambda: "The weight is at the bed's edge."
        )

    def sensors(self, pulse_faults: Mapping[str, str], load_faults: Mapping[str, str]) -> None:
        # With no heartbeat to hear, a sound sensor may well give only hum, noise or a flat line.
        harmless: tuple[str, ...] = () if self._hearing.sound.alive else ("hum", "noise")
        if self._presence.in_bed is False:
            harmless = ("hum", "noise", "flat", "clipped")
        faults = {name: fault for name, fault in pulse_faults.items() if fault not in harmless} | dict(
            load_faults
        )
        self.alerts.hold(
            "sensor_fault",
            True if faults else None if pulse_faults else False,
            READING_S,
            self._settings.sensor_fault_s,
            self._settings.clear_hold_s,
            lambda: ", ".join(f"{name}: {fault}" for name, fault in faults.items()),
        )

    def _silence(self) -> None:
        sound = self._hearing.sound
        if sound.alive:
            self.alerts.clear("no_vital_signs", sound.last_sign_s)
        if sound.faded_at_s is None or not sound.working:
            return
        if self._hearing.usual is None and not self._presence.by_load:
            return
        since_s = max(sound.faded_at_s, sound.last_sign_s, sound.bout.end_s, self._entered_at_s)
        # A posture too faint for a rhythm still sounds louder than the empty bed.
        faint = sound.last_sign_s < sound.bout.end_s and sound.louder
        silent_s = self.alerts.now_s - since_s
        if (
            silent_s >= self._settings.no_vital_signs_s
            and not faint
            and not self._presence.situation.exit_under_way
        ):
            self.alerts.raise_(
                "no_vital_signs", since_s, f"No beat, breath or movement for {silent_s:.0f} s."
            )

    def _pause(self, signs: Signs) -> None:
        now_s, usual_s, quiet_s = self.alerts.now_s, signs.usual_breath_s, signs.breath_quiet_s
        settings, bout = self._settings, self._hearing.bout
        if usual_s is not None and quiet_s >= max(
            settings.breathing_pause_s, settings.breathing_pause_breaths * usual_s
        ):
            if bout.end_s <= now_s - quiet_s and not self._presence.situation.exit_under_way:
                self.alerts.raise_(
                    "breathing_pause", now_s - quiet_s, f"No breathing movement for {quiet_s:.0f} s."
                )
        elif (usual_s is not None and self._hearing.sound.alive) or signs.reading.breathing.bpm is not None:
            self.alerts.clear("breathing_pause", now_s - READING_S / 2)
        elif bout.moved_s > 1 and now_s - bout.end_s < READING_S:
            self.alerts.clear("breathing_pause", bout.start_s, "The sleeper moved.")

    def _rate(self, name: AlertName, rate: Rate, direction: int) -> None:
        if (bpm := rate.bpm) is None or not self._hearing.sound.alive:
            return
        limit_bpm = self._rate_limits[name]
        slack_bpm = _HYSTERESIS * limit_bpm if name in self.alerts.active else 0
        self.alerts.hold(
            name,
            direction * (bpm - limit_bpm) > -slack_bpm,
            READING_S,
            self._settings.rate_hold_s,
            self._settings.clear_hold_s,
            lambda: f"{bpm:.0f} a minute; the limit is {limit_bpm:g}.",
        )
