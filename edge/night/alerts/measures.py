"""What the limits were set against at one reading. Epochs keep it, so that others can be tried."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from edge.dsp.beats import READING_S
from edge.dsp.fields import rounded
from edge.dsp.readings import Rate, Reading
from edge.night.activity import LULL_S, Bout
from edge.night.alerts.absence import absences
from edge.night.alerts.evidence import Evidence
from edge.night.life import evidence
from edge.night.life.signs import Jerks, Sign, Signs, SignStatus


class Measures(NamedTuple):
    """In the order of a row of `Epoch.readings`. Zero stands for none."""

    heart_bpm: float = 0
    breathing_bpm: float = 0
    no_heartbeat_s: float = 0
    no_breathing_s: float = 0
    breathing_pause_s: float = 0
    no_vital_signs_s: float = 0
    moving_s: float = 0
    jerks_hz: float = 0
    jerks_times_beat: float = 0
    jerks_clip: float = 0
    jerks_hinted_s: float = 0

    @staticmethod
    def of(row: Sequence[float | None]) -> "Measures":
        return Measures(*(each or 0 for each in row[: len(Measures._fields)]))

    def bout(self, now_s: int) -> Bout:
        return Bout(now_s - int(self.moving_s), now_s, int(self.moving_s)) if self.moving_s else Bout()

    def signs(self, now_s: int, reading: Reading, usual_breath_s: float | None) -> Signs:
        """Signs that give these measures again. `reading` supplies the faults, and why a rate is missing."""

        def status(bpm: float, gone_s: float, gap_s: float, veiled: bool) -> SignStatus:
            sustained_at_s = now_s - self.no_vital_signs_s
            if gone_s:
                gone = gone_s, now_s - gone_s, gap_s, now_s - gap_s, now_s, math.inf if veiled else 0
                return SignStatus(Sign.ABSENT, evidence.Evidence(*gone, sustained_at_s=sustained_at_s))
            heard = evidence.Evidence(
                heard_s=evidence.SUSTAINED_S, heard_at_s=now_s, sustained_at_s=sustained_at_s
            )
            return SignStatus(Sign.MEASURED if bpm else Sign.OBSCURED, heard)

        heart, breathing = (
            Rate(bpm) if bpm else Rate(reason=rate.reason or "no_rhythm")
            for bpm, rate in ((self.heart_bpm, reading.heart), (self.breathing_bpm, reading.breathing))
        )
        beat_s = self.no_heartbeat_s or self.no_vital_signs_s
        jerks = Jerks(self.jerks_hz, self.jerks_times_beat, bool(self.jerks_clip), int(self.jerks_hinted_s))
        return Signs(
            Reading(heart, breathing, faults=reading.faults),
            status(self.heart_bpm, beat_s, beat_s, not self.no_heartbeat_s),
            status(self.breathing_bpm, self.no_breathing_s, self.breathing_pause_s, False),
            jerks if self.jerks_hz else None,
            usual_breath_s,
        )


def measured_row(seen: Evidence) -> list[float | None]:
    """Zeros and nulls at the end are left off."""
    signs, jerks, bout = seen.signs, seen.signs.jerks, seen.bout
    row = [rounded(rate.bpm, 1) for rate in (signs.reading.heart, signs.reading.breathing)]
    row += [int(seconds) for seconds in absences(seen)]
    row.append(seen.now_s - bout.start_s if seen.now_s - bout.end_s <= LULL_S else 0)
    if jerks:
        row += [
            rounded(jerks.rate_hz, 2),
            rounded(jerks.times_beat, 1),
            int(jerks.reaches_rails),
            jerks.hinted_s,
        ]
    while row and not row[-1]:
        row.pop()
    return row


def readings_of(start_s: int, rows: Sequence[Sequence[float | None]]) -> list[tuple[int, Measures]]:
    """The time and the measures of each row of the epoch that starts at `start_s`."""
    return [(start_s + 2 + READING_S * count, Measures.of(row)) for count, row in enumerate(rows, 1)]
