"""Local hours of the day and the bounds of each night, right across changes of daylight saving."""

import math
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from edge.settings.night import NightSettings

DAY = timedelta(days=1)


class LocalDay:
    """A time that a change skips comes an hour later, and one that it repeats counts the first time."""

    def __init__(self, settings: NightSettings) -> None:
        self.zone = ZoneInfo(settings.time_zone) if settings.time_zone else None
        self._ends_at = settings.ends_at

    def date_at(self, unix_s: float) -> date:
        return datetime.fromtimestamp(unix_s, self.zone).date()

    def moment_s(self, day: date, wall: time) -> float:
        return datetime.combine(day, wall, self.zone).timestamp()

    def around(self, time_of_day: str, unix_s: float) -> tuple[float, float]:
        """When the clock last showed that time, up to `unix_s`, and when it next does."""
        today, at = self.date_at(unix_s), time.fromisoformat(time_of_day)
        days = (today + timedelta(days) for days in range(-2, 3))
        moments_s = [self.moment_s(day, at) for day in days]
        return max(s for s in moments_s if s <= unix_s), min(s for s in moments_s if s > unix_s)

    def night_around(self, unix_s: float) -> tuple[float, float]:
        """The start and end of the time that one `night` record covers."""
        return self.around(self._ends_at, unix_s)

    def night_to(self, day: date) -> tuple[float, float]:
        """The same for the night that ends on this day, which gives it its date."""
        morning = time.fromisoformat(self._ends_at)
        return self.moment_s(day - DAY, morning), self.moment_s(day, morning)

    def night_of(self, unix_s: float) -> date:
        day = self.date_at(unix_s)
        return day if unix_s < self.night_to(day)[1] else day + DAY


class Hours:
    """A daily span. One that starts when it ends lasts all day."""

    def __init__(self, day: LocalDay, start: str, end: str) -> None:
        self._day, self._start, self._end = day, start, end
        self._known_s = (0.0, 0.0)
        self._inside = False

    def hold(self, unix_s: float) -> bool:
        if not self._known_s[0] <= unix_s < self._known_s[1]:
            started_s, starts_s = self._day.around(self._start, unix_s)
            ended_s, ends_s = self._day.around(self._end, unix_s)
            self._known_s = (max(started_s, ended_s), min(starts_s, ends_s))
            self._inside = started_s >= ended_s
        return self._inside

    def began_s(self, unix_s: float) -> float | None:
        """When the span that holds this moment began. None outside it."""
        if not self.hold(unix_s):
            return None
        return -math.inf if self._start == self._end else self._known_s[0]
