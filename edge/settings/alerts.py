"""The [alerts] table."""

from dataclasses import dataclass, fields
from typing import Literal

from edge.records.alerts import AlertName
from edge.settings.keys import BadKey, key
from edge.settings.night import check_time_of_day

# Wide of a healthy sleeper's range: they are to fetch a carer, not to grade a patient.
PROFILES = {
    "adult": {
        "low_heart_rate_bpm": 40.0,
        "high_heart_rate_bpm": 130.0,
        "low_breathing_rate_bpm": 8.0,
        "high_breathing_rate_bpm": 30.0,
        "out_of_bed_s": 1800.0,
        "no_breathing_s": 30.0,
    },
    "child": {
        "low_heart_rate_bpm": 50.0,
        "high_heart_rate_bpm": 160.0,
        "low_breathing_rate_bpm": 10.0,
        "high_breathing_rate_bpm": 40.0,
        "out_of_bed_s": 600.0,
        "no_breathing_s": 20.0,
    },
}
# All that the signal stages can measure.
HEART_RANGE_BPM, BREATHING_RANGE_BPM = (19, 245), (3.8, 72)


def _by_profile(name: str, doc: str, low: float, high: float) -> float | None:
    defaults = ", ".join(f"{limits[name]:g} for `{profile}`" for profile, limits in PROFILES.items())
    return key(None, f"{doc} Unset: {defaults}.", low=low, high=high)


@dataclass(frozen=True)
class AlertSettings:
    """Thresholds and hold times of alerts."""

    profile: Literal["adult", "child"] = key("adult", "Gives the limits that are left unset.")
    disabled: tuple[AlertName, ...] = key((), "Alerts that are never raised.")
    remote_control: bool = key(
        False,
        "Obey `acknowledge`, `pause`, `resume`, `set`, `mark` and `test` on the `command` topic. "
        "Whoever may publish there can then silence this bed.",
    )
    remind_s: float = key(
        120.0,
        "Seconds until an acknowledged `high` alert that still stands calls again. 0 turns that off.",
        low=0,
        high=3600,
    )
    escalate_s: float = key(
        60.0, "Seconds until an unanswered `high` alert is escalated. 0 turns that off.", low=0, high=3600
    )
    low_heart_rate_bpm: float | None = _by_profile(
        "low_heart_rate_bpm", "A slower rate raises the alert.", *HEART_RANGE_BPM
    )
    high_heart_rate_bpm: float | None = _by_profile(
        "high_heart_rate_bpm", "A faster rate raises the alert.", *HEART_RANGE_BPM
    )
    low_breathing_rate_bpm: float | None = _by_profile(
        "low_breathing_rate_bpm", "A slower rate raises the alert.", *BREATHING_RANGE_BPM
    )
    high_breathing_rate_bpm: float | None = _by_profile(
        "high_breathing_rate_bpm", "A faster rate raises the alert.", *BREATHING_RANGE_BPM
    )
    rate_hold_s: float = key(
        60.0,
        "Measured seconds beyond a rate's limit before its alert; at most 20 for a rate a quarter beyond it.",
        low=5,
        high=3600,
    )
    clear_hold_s: float = key(
        30.0, "Seconds back to normal before a rate alert or a sensor fault clears.", low=5, high=3600
    )
    breathing_pause_s: float = key(
        10.0, "The shortest pause in breathing that raises the alert.", low=10, high=45
    )
    breathing_pause_breaths: float = key(
        2.0, "A pause must also last this many usual breaths.", low=2, high=4
    )
    no_breathing_s: float | None = _by_profile(
        "no_breathing_s", "Seconds without breathing movement before `no_breathing`.", 15, 180
    )
    no_heartbeat_s: float = key(
        30.0, "Seconds without a beat, in one posture, before its alert.", low=15, high=180
    )
    no_vital_signs_s: float = key(60.0, "Seconds in bed with no beat, breath or movement.", low=20, high=600)
    rhythmic_low_hz: float = key(
        1.5,
        "The slowest jerks a second that raise `rhythmic_movement`. Raise it for a child who rocks.",
        low=0.5,
        high=8,
    )
    rhythmic_high_hz: float = key(8.0, "The fastest jerks a second that raise it.", low=1, high=9)
    rhythmic_times_beat: float = key(
        15.0, "How many times the size of the sleeper's beat they must be, unless they clip.", low=3, high=200
    )
    rhythmic_hold_s: float = key(15.0, "Seconds of such jerks before the alert.", low=10, high=600)
    prolonged_s: float = key(
        300.0,
        "Seconds of such jerks, with rests of up to a minute, before `prolonged_seizure`.",
        low=60,
        high=3600,
    )
    surge_pct: float = key(
        0.0,
        "How far above its last ten minutes the heart rate must stay for `heart_rate_surge`. 0 turns it off.",
        low=0,
        high=300,
    )
    cannot_monitor_s: float = key(
        300.0,
        "Motionless seconds without a rate, or of unknown presence, before `cannot_monitor`.",
        low=60,
        high=840,
    )
    sensors_pass_breathing: bool = key(
        True,
        "False for a bed that cannot feel breathing, so that this raises no `cannot_monitor`.",
    )
    turn_due_s: float = key(
        0.0, "Seconds without a turn before `turn_due`. 0 turns it off.", low=0, high=86_400
    )
    restlessness_s: float = key(600.0, "Seconds of continued movement.", low=60, high=14_400)
    out_of_bed_s: float | None = _by_profile("out_of_bed_s", "Seconds away after an exit.", 10, 86_400)
    out_of_bed_from: str = key("22:00", "Time away counts from this local time.")
    out_of_bed_until: str = key("06:00", "It counts until this one. The same time in both means all day.")
    out_of_bed_lead_s: float = key(
        10_800.0,
        "Whoever got up at most this long before `out_of_bed_from` counts as away from then.",
        low=0,
        high=86_400,
    )
    edge_m: float = key(
        0.2, "Someone counts as sitting on the edge within this distance of it.", low=0.02, high=0.5
    )
    edge_hold_s: float = key(3.0, "Seconds on the edge before its alert.", low=1, high=600)
    sensor_fault_s: float = key(60.0, "Seconds of a faulty sensor before its alert.", low=5, high=86_400)

    def __post_init__(self) -> None:
        check_time_of_day("out_of_bed_from", self.out_of_bed_from)
        check_time_of_day("out_of_bed_until", self.out_of_bed_until)
        if self.rhythmic_low_hz >= self.rhythmic_high_hz:
            raise BadKey(
                "rhythmic_low_hz", f"it must be under rhythmic_high_hz, which is {self.rhythmic_high_hz:g}"
            )
        for rate in ("heart_rate_bpm", "breathing_rate_bpm"):
            low, high = self.limit(f"low_{rate}"), self.limit(f"high_{rate}")
            if low >= high:
                raise BadKey(
                    f"low_{rate}", f"it is {low:g}, and must be under high_{rate}, which is {high:g}"
                )

    def limit(self, name: str) -> float:
        """A key's own value, or else the profile's."""
        return float(getattr(self, name) or PROFILES[self.profile][name])


# What a command may set. It cannot disable an alert, or give itself leave.
SETTABLE = tuple(
    field.name
    for field in fields(AlertSettings)
    if field.name not in ("disabled", "remote_control", "sensors_pass_breathing")
)
