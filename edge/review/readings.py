"""Turns the measures that an epoch keeps back into what the rules were shown."""

import math
from collections.abc import Sequence

from edge.dsp.beats import READING_S
from edge.dsp.readings import Rate, Reading
from edge.night.activity import Bout
from edge.night.alerts.measures import Measures
from edge.night.life import evidence
from edge.night.life.signs import Jerks, Sign, Signs, SignStatus


def readings_of(start_s: int, rows: Sequence[Sequence[float | None]]) -> list[tuple[int, Measures]]:
    """The time and the measures of each row of the epoch that starts at `start_s`."""
    return [(start_s + 2 + READING_S * count, Measures.of(row)) for count, row in enumerate(rows, 1)]


def bout_of(row: Measures, now_s: int) -> Bout:
    return Bout(now_s - int(row.moving_s), now_s, int(row.moving_s)) if row.moving_s else Bout()


def signs_of(row: Measures, now_s: int, reading: Reading, usual_breath_s: float | None) -> Signs:
    """Signs that give these measures again. `reading` supplies the faults, and why a rate is missing."""

    def status(bpm: float, gone_s: float, gap_s: float, veiled: bool) -> SignStatus:
        sustained_at_s = now_s - row.no_vital_signs_s
        if gone_s:
            gone = gone_s, now_s - gone_s, gap_s, now_s - gap_s, now_s, math.inf if veiled else 0
            return SignStatus(Sign.ABSENT, evidence.Evidence(*gone, sustained_at_s=sustained_at_s))
        heard = evidence.Evidence(
            heard_s=evidence.SUSTAINED_S, heard_at_s=now_s, sustained_at_s=sustained_at_s
        )
        return SignStatus(Sign.MEASURED if bpm else Sign.OBSCURED, heard)

    heart, breathing = (
        Rate(bpm) if bpm else Rate(reason=rate.reason or "no_rhythm")
        for bpm, rate in ((row.heart_bpm, reading.heart), (row.breathing_bpm, reading.breathing))
    )
    beat_s = row.no_heartbeat_s or row.no_vital_signs_s
    jerks = Jerks(row.jerks_hz, row.jerks_times_beat, bool(row.jerks_clip), int(row.jerks_hinted_s))
    return Signs(
        Reading(heart, breathing, faults=reading.faults),
        status(row.heart_bpm, beat_s, beat_s, not row.no_heartbeat_s),
        status(row.breathing_bpm, row.no_breathing_s, row.breathing_pause_s, False),
        jerks if row.jerks_hz else None,
        usual_breath_s,
    )
