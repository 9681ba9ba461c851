"""Fetches the minutes round a night's high alerts from the raw recorder."""

from pathlib import Path

from edge.report.evidence import HALF_MINUTE_S, MOST_MINUTES, RawMinute, cut_minutes, high_alerts
from edge.report.night import ReportedNight
from edge.store.raw_reading import open_raw
from edge.store.stays import Stay
from hal.errors import InputError

_NOT_KEPT = (
    "The raw signal of this minute was not kept, or cannot be read. The recorder keeps the last few nights."
)
_TIME_IN_DOUBT = (
    "The unit's clock went back that night, so the raw signal of this minute cannot be told from others."
)


def recorded_minutes(night: ReportedNight, data_dir: Path, stay: Stay) -> list[RawMinute | str]:
    """Only this stay's signal. A text says why there is none."""
    return [
        _TIME_IN_DOUBT
        if night.overlapping and not alert.time_trusted
        else _minute(data_dir, alert.at_s, stay)
        for alert in high_alerts(night)[:MOST_MINUTES]
    ]


def _minute(data_dir: Path, unix_s: float, stay: Stay) -> RawMinute | str:
    try:
        raw = open_raw(data_dir, unix_s - HALF_MINUTE_S, unix_s + HALF_MINUTE_S, stay)
        return cut_minutes(raw.channels, raw.rate_hz, raw.blocks(), [unix_s - (raw.start_unix_s or 0)])[0]
    except (InputError, OSError):
        return _NOT_KEPT
