"""Writes readings as record fields: rounded, and null wherever nobody is known to be in bed."""

from edge.dsp.beats import Intervals
from edge.dsp.readings import EpochReading, Rate, Reading
from edge.records.envelope import Body

# These say more than "not in bed" does about why there is no number.
_SENSOR_REASONS = ("no_signal", "sensor_fault")


def vitals_fields(reading: Reading, in_bed: bool | None, time_scale: float) -> Body:
    """`time_scale` is the true length of a nominal second of signal."""
    pattern = reading.pattern if in_bed else None
    return {
        **_rate_fields("heart_rate", reading.heart, in_bed, time_scale),
        **_rate_fields("breathing_rate", reading.breathing, in_bed, time_scale),
        "irregular_rhythm": None if pattern is None else pattern != "even",
        "rhythm_pattern": pattern,
        "channel": reading.channel if in_bed else None,
        "msqi": rounded(reading.msqi, 3) if in_bed else None,
    }


def epoch_fields(
    epoch: EpochReading, start_s: int, names: list[str], in_bed: bool | None, time_scale: float
) -> Body:
    quality = epoch.channel_msqi if in_bed else {}
    return vitals_fields(epoch.reading, in_bed, time_scale) | {
        "intervals": _pairs(epoch.intervals, start_s, time_scale) if in_bed else [],
        "bridged_intervals": _pairs(epoch.bridged, start_s, time_scale) if in_bed else [],
        "movement_pct": rounded(epoch.movement_pct, 1),
        "snr_db": rounded(epoch.snr_db, 1) if in_bed else None,
        "channel_msqi": {name: rounded(quality.get(name), 2) for name in names},
        "channel_faults": epoch.reading.faults,
    }


def rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(float(value), digits)


def _rate_fields(name: str, rate: Rate, in_bed: bool | None, time_scale: float) -> Body:
    if in_bed and rate.bpm is not None:
        values = (round(rate.bpm / time_scale, 2), rounded(rate.confidence, 2), None)
        return dict(zip((f"{name}_bpm", f"{name}_confidence", f"{name}_reason"), values, strict=True))
    empty = in_bed is False and rate.reason not in _SENSOR_REASONS
    reason = "not_in_bed" if empty else rate.reason or "settling"
    return {f"{name}_bpm": None, f"{name}_confidence": None, f"{name}_reason": reason}


def _pairs(intervals: Intervals, start_s: int, time_scale: float) -> list[list[float]]:
    return [
        [min(round(end_s - start_s, 3), 29.999), round(1000 * length_s * time_scale, 1)]
        for end_s, length_s in zip(intervals.ends_s.tolist(), intervals.lengths_s.tolist(), strict=True)
    ]
