"""Local time: the periods of a report, and how a moment is written."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from edge.night.day import DAY, LocalDay
from edge.report.words import duration
from edge.settings.night import NightSettings

# A stay in bed that ends before this is by day.
_EVENING = time(20)
_TICK_STEPS_S = (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400, 604_800)
_MOST_TICKS = 13


@dataclass(frozen=True)
class Period:
    """From one morning to the next, which gives it its date. A short recording is one period by itself."""

    date: date
    start_s: float
    end_s: float
    evening_s: float


class LocalTime:
    """Without `dated`, times count from the start of a recording."""

    def __init__(self, settings: NightSettings, dated: bool = True) -> None:
        self.dated = dated
        self._day = LocalDay(settings)

    def local(self, unix_s: float) -> datetime:
        return datetime.fromtimestamp(unix_s, self._day.zone).astimezone(self._day.zone)

    def night_of(self, unix_s: float) -> date:
        return self._day.night_of(unix_s)

    def period(self, day: date) -> Period:
        start_s, end_s = self._day.night_to(day)
        return Period(day, start_s, end_s, max(start_s, self._day.moment_s(day - DAY, _EVENING)))

    def periods_up_to(self, last: date, count: int) -> list[Period]:
        return [self.period(last - back * DAY) for back in reversed(range(count))]

    def text(self, unix_s: float, seconds: bool = False) -> str:
        if not self.dated:
            minutes, second = divmod(max(0, int(unix_s)), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
        return self.local(unix_s).strftime("%H:%M:%S" if seconds else "%H:%M")

    def day_and_time(self, unix_s: float) -> str:
        moment = self.local(unix_s)
        return f"{moment:%a} {moment.day} {moment:%b %Y, %H:%M}"

    def hours_from_midnight(self, unix_s: float, day: date) -> float:
        """As the clock on the wall has it, so that bedtimes line up across a change."""
        return (self.local(unix_s).replace(tzinfo=None) - datetime.combine(day, time())) / timedelta(hours=1)

    def ticks(self, from_s: float, to_s: float) -> list[tuple[float, str]]:
        """Round times on the wall clock. One that occurs twice gets two ticks."""
        step_s = next((s for s in _TICK_STEPS_S if to_s - from_s <= s * _MOST_TICKS), _TICK_STEPS_S[-1])
        # Every zone's offset is a whole number of quarter hours.
        fine_s = min(step_s, 900)
        candidates = range(-(-int(from_s) // fine_s) * fine_s, int(to_s) + 1, fine_s)
        return [
            (at_s, self.text(at_s, step_s < 60))
            for at_s in candidates
            if (at_s + self._offset_s(at_s)) % step_s == 0 and at_s >= from_s
        ]

    def change(self, from_s: float, to_s: float) -> str | None:
        """Say so if the clocks changed."""
        if not (shift_s := self._offset_s(to_s) - self._offset_s(from_s)):
            return None
        way = "forward" if shift_s > 0 else "back"
        return f"The clocks went {way} by {duration(abs(shift_s))}. Lengths of time are the true ones."

    def _offset_s(self, unix_s: float) -> int:
        return int((self.local(unix_s).utcoffset() or timedelta()).total_seconds()) if self.dated else 0
