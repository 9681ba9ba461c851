"""Puts the page together."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import jinja2
import matplotlib.style

from edge.night.day import DAY
from edge.report import summary, words
from edge.report.charts import TimelineChart, position_map
from edge.report.days_section import days_section
from edge.report.evidence import RawMinute, evidence, high_alerts
from edge.report.local_time import LocalTime
from edge.report.log import BedState
from edge.report.marks import COLOURS
from edge.report.night import ReportedNight
from edge.report.pairing import PairedDays
from edge.report.research import box_plots, sensor_shares
from edge.report.trends import Trends, decline_up_to, unusual_in_words
from edge.review.nights import Nights


@dataclass(frozen=True)
class Heading:
    """`notes` are warnings about the page as a whole."""

    name: str
    source: str
    made_s: float
    notes: Sequence[str] = ()


def templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("edge.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(
    nights: Sequence[ReportedNight],
    clock: LocalTime,
    bed_m: tuple[float, float],
    heading: Heading,
    minutes: Sequence[RawMinute | str] = (),
    paired: PairedDays | None = None,
    stored: Nights | None = None,
) -> str:
    """The last of the nights in full, with the others as its trends. `minutes` go with its high alerts."""
    night, earlier = nights[-1], nights[:-1]
    title, decline = _title(night, clock), decline_up_to(nights, stored or {})
    unusual = unusual_in_words(decline, (stored or {}).get(night.period.date, {}))
    rows, rows_left_off = summary.rows(night, clock)
    # A user's own matplotlib settings must not change the drawing.
    with matplotlib.style.context("default"):
        timeline = TimelineChart(night, clock)
        return (
            templates()
            .get_template("page.html")
            .render(
                heading=heading,
                title=title,
                # In a style sheet only escapes keep a name from being read as rules.
                running_title="".join(f"\\{ord(c):06x}" for c in f"{heading.name[:40]}: {title}"),
                made=clock.day_and_time(heading.made_s),
                zone=_zone(night, clock),
                cautions=[*heading.notes, *summary.cautions(night, clock)],
                story=summary.story(night, clock),
                verdict=summary.verdict(night, clock, unusual),
                tiles=summary.tiles(night, earlier, decline) if night.stays else [],
                axis=timeline.axis,
                lanes=timeline.lanes(),
                off_schedule=any(
                    each.state is BedState.OFF_SCHEDULE
                    and each.to_s > night.view_s[0]
                    and each.from_s < night.view_s[1]
                    for each in night.episodes
                ),
                sensors=timeline.sensors(),
                rows=rows,
                rows_left_off=rows_left_off,
                details=summary.details(night),
                position=position_map(night, bed_m),
                bed_m=bed_m,
                trends=Trends(nights, clock, decline).charts() if earlier else [],
                evidence=evidence(night, minutes, clock),
                evidence_left_off=len(high_alerts(night)) - len(minutes),
                days=days_section(paired) if paired else None,
                box_plots=box_plots(nights, clock.dated) if any(each.stays for each in nights) else [],
                sensor_shares=sensor_shares(nights),
                nights=nights,
                colours=COLOURS,
                words=words,
                unknown=summary.UNKNOWN,
            )
        )


def _title(night: ReportedNight, clock: LocalTime) -> str:
    if not clock.dated:
        return f"Recording of {words.duration(night.episodes[-1].to_s - night.episodes[0].from_s)}"
    first, last = (clock.local(unix_s).date() for unix_s in night.view_s)
    if first == last and night.stays:
        return _long_date(last)
    if not night.stays:
        first, last = night.period.date - DAY, night.period.date
    return f"{first:%A} night to {_long_date(last)}"


def _long_date(day: date) -> str:
    return f"{day:%A} {day.day}\xa0{day:%B}\xa0{day.year}"


def _zone(night: ReportedNight, clock: LocalTime) -> str | None:
    names = dict.fromkeys(f"{clock.local(unix_s):%Z}" for unix_s in night.view_s)
    return ", then ".join(names) if clock.dated else None
