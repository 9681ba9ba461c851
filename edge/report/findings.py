"""Which of the bed's measures go with which of the staff's columns."""

from dataclasses import dataclass

from edge.report.correlation import Correlation, correlate_all, shared_days
from edge.report.pairing import PairedDays


@dataclass(frozen=True)
class SleepMeasure:
    """`more` finishes the sentence "It tended to be higher ...", for a positive correlation."""

    column: str
    title: str
    unit: str
    more: str


# Restless minutes are left out, since they say what the restful share does.
NIGHT_MEASURES = (
    SleepMeasure("night_in_bed_h", "Time in bed", "hours", "after a longer night in bed"),
    SleepMeasure("night_sleep_quality_pct", "Restful share", "%", "after a more restful night"),
    SleepMeasure("night_times_up", "Times up", "times", "after a night with more getting up"),
    SleepMeasure("night_settle_min", "Time to settle", "minutes", "after taking longer to settle"),
    SleepMeasure("night_bed_time_h", "Bedtime", "clock", "after a later bedtime"),
    SleepMeasure("night_rise_time_h", "Getting-up time", "clock", "after getting up later"),
    SleepMeasure("night_heart_rate_bpm", "Heart rate", "a minute", "after a night with a faster heart rate"),
    SleepMeasure("night_breathing_rate_bpm", "Breathing", "a minute", "after a night with faster breathing"),
)
WEEK_MEASURES = (
    SleepMeasure("week_mean_in_bed_h", "Usual time in bed", "hours", "after a week of longer nights"),
    SleepMeasure("week_mean_sleep_quality_pct", "Usual restful share", "%", "after a more restful week"),
    SleepMeasure(
        "week_sd_in_bed_h", "Uneven time in bed", "hours", "after a week of more uneven time in bed"
    ),
    SleepMeasure(
        "week_sd_sleep_quality_pct", "Uneven rest", "points", "after a week in which rest varied more"
    ),
    SleepMeasure("week_sd_bed_time_h", "Uneven bedtimes", "hours", "after a week of more uneven bedtimes"),
    SleepMeasure(
        "week_sd_rise_time_h", "Uneven getting up", "hours", "after a week of more uneven getting-up times"
    ),
)


@dataclass(frozen=True)
class Pairing:
    """`correlation` is None if the `days` that have both are too few, or too much alike."""

    column: str
    measure: SleepMeasure
    days: int
    correlation: Correlation | None

    @property
    def clear(self) -> bool:
        return bool(self.correlation and self.correlation.clear)

    def figures(self) -> dict[str, str | float | None]:
        found = self.correlation
        numbers = {
            name: round(getattr(found, name), 3) if found else None
            for name in ("rho", "low", "high", "effective_days")
        }
        return {
            "column": self.column,
            "measure": self.measure.column,
            "days": self.days,
            **numbers,
            "clear": self.clear,
        }


def find_links(paired: PairedDays) -> list[Pairing]:
    """Every column against every measure."""
    tried = [(column, measure) for column in paired.kept for measure in NIGHT_MEASURES + WEEK_MEASURES]
    pairs = [(paired.measured[measure.column], paired.kept[column]) for column, measure in tried]
    return [
        Pairing(*names, int(shared_days(*pair).sum()), correlation)
        for names, pair, correlation in zip(
            tried, pairs, correlate_all(paired.day_numbers, pairs), strict=True
        )
    ]
