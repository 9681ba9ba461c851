"""What the limits were set against at one reading. Epochs keep it, so that others can be tried."""

from collections.abc import Sequence
from typing import NamedTuple

from edge.dsp.fields import rounded
from edge.night.activity import LULL_S
from edge.night.alerts.absence import absences
from edge.night.alerts.evidence import Evidence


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


def measured_row(seen: Evidence) -> list[float | None]:
    """Zeros and nulls at the end are left off."""
    signs, jerks, bout = seen.signs, seen.signs.jerks, seen.bout
    row = [rounded(rate.bpm, 1) for rate in (signs.reading.heart, signs.reading.breathing)]
    row += [int(seconds) for seconds in absences(seen)]
    row.append(seen.now_s - bout.start_s if seen.now_s - bout.end_s <= LULL_S else 0)
    if jerks:
        row += [rounded(jerks.rate_hz, 2), rounded(jerks.times_beat, 1)]
        row += [int(jerks.reaches_rails), jerks.hinted_s]
    while row and not row[-1]:
        row.pop()
    return row
