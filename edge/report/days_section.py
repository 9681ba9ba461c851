"""Nights against days, in words and plots for someone who has never met a correlation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.report.correlation import FEWEST_DAYS, Correlation, shared_days
from edge.report.findings import NIGHT_MEASURES, WEEK_MEASURES, Pairing, find_links
from edge.report.marks import Canvas, Chart, enclosing_scale
from edge.report.pairing import PairedDays
from edge.report.summary import UNKNOWN, Headline
from edge.report.trends import date_ticks
from hal.source import Floats

_MOST_LINES = 8
_PLOTS = 3
# If a correlation has to be this strong to show, finding none says nothing.
_OUT_OF_REACH = 0.9
_STRONG, _MODERATE = 0.7, 0.4
# The dissertation's measure of the night, and Cohen's of the week.
_BY_DAY = ("night_sleep_quality_pct", "week_sd_bed_time_h")
_MEASURES = {measure.column: measure for measure in NIGHT_MEASURES + WEEK_MEASURES}


@dataclass(frozen=True)
class IntervalRow:
    """Without a correlation, `text` says why."""

    title: str
    days: int
    text: str
    correlation: Correlation | None


@dataclass(frozen=True)
class ColumnPart:
    name: str
    finding: str
    plots: list[Chart]
    groups: dict[str, list[IntervalRow]]


@dataclass(frozen=True)
class DaysSection:
    """`table` is the dissertation's table 6-2, newest first, under `headings`."""

    verdict: Headline
    basis: str
    by_day: list[Chart]
    columns: list[ColumnPart]
    tried: int
    headings: list[str]
    table: list[list[str]]


def days_section(paired: PairedDays) -> DaysSection:
    pairings = find_links(paired)
    tried = [each.correlation for each in pairings if each.correlation]
    shown = [*paired.kept.values(), *(paired.measured[name] for name in (_BY_DAY[0], "night_in_bed_h"))]
    return DaysSection(
        _verdict(paired, pairings, tried),
        f"Days in your table: {len(paired.days)}. Days that follow a night which the bed watched: "
        f"{paired.nights}.",
        _by_day(paired) if paired.nights > 1 else [],
        [_part(paired, name, [p for p in pairings if p.column == name]) for name in paired.kept if tried],
        len(tried),
        ["Day", *paired.kept, "Restful %", "Hours in bed"],
        [
            [f"{day:%a} {day.day} {day:%b %Y}", *(_cell(values[at]) for values in shown)]
            for at, day in reversed(list(enumerate(paired.days)))
        ],
    )


def _verdict(paired: PairedDays, pairings: Sequence[Pairing], tried: Sequence[Correlation]) -> Headline:
    if links := _strongest_first([each for each in pairings if each.clear]):
        lines = [_sentence(link) for link in links[:_MOST_LINES]]
        lines += [f"The tables below have {len(links) - _MOST_LINES} more."] * (len(links) > _MOST_LINES)
        lines.append(
            "A link does not show a cause. Illness, medicine or a visit can change both night and day."
        )
        return Headline("link", _count(len(links), "clear link"), lines)
    if (most := max(each.days for each in pairings)) < FEWEST_DAYS:
        line = (
            f"There are too few nights to compare. It takes at least {FEWEST_DAYS} days that have both an "
            f"entry and a watched night before them, and so far there {'is' if most == 1 else 'are'} {most}."
        )
        return Headline("plain", "Too few nights", [line])
    if not tried:
        return Headline("plain", "Nothing to compare", ["The days, or the nights, were nearly all alike."])
    # The correlation at which the usual interval would just leave zero.
    needed = float(np.median([(c.high - c.low) / (1 - c.high * c.low + _root(c)) for c in tried]))
    if needed > _OUT_OF_REACH:
        line = "There are too few nights to tell. Each day was so like the last that more weeks are needed."
        return Headline("plain", "Too few nights", [line])
    lines = [
        "Nothing about the nights went with the days more closely than chance could explain.",
        f"That does not rule a link out: one weaker than about {needed:.1f}, on a scale from 0 to 1, would "
        "probably be missed. More weeks can show weaker ones.",
    ]
    return Headline("plain", "No clear link", lines)


def _root(correlation: Correlation) -> float:
    return float(np.sqrt((1 - correlation.low**2) * (1 - correlation.high**2)))


def _strongest_first(pairings: Sequence[Pairing]) -> list[Pairing]:
    return sorted(pairings, key=lambda each: (not each.clear, -abs(_rho(each))))


def _rho(pairing: Pairing) -> float:
    return pairing.correlation.rho if pairing.correlation else 0.0


def _sentence(link: Pairing) -> str:
    rho = _rho(link)
    strength = "strong" if abs(rho) >= _STRONG else "moderate" if abs(rho) >= _MODERATE else "weak"
    return (
        f"“{link.column}” tended to be {'higher' if rho > 0 else 'lower'} {link.measure.more}. "
        f"The link looks {strength}, over {link.days} days."
    )


def _part(paired: PairedDays, name: str, pairings: Sequence[Pairing]) -> ColumnPart:
    ranked = _strongest_first([each for each in pairings if each.correlation])
    if not ranked:
        return ColumnPart(name, f"not compared: {_why_not(max(each.days for each in pairings))}", [], {})
    links = sum(each.clear for each in ranked)
    groups = {
        title: [_row(each) for each in pairings if each.measure in measures]
        for title, measures in (("The night before", NIGHT_MEASURES), ("The week before", WEEK_MEASURES))
    }
    plots = [_scatter(paired, each) for each in ranked[:_PLOTS]]
    return ColumnPart(name, _count(links, "clear link") if links else "nothing clear", plots, groups)


def _row(pairing: Pairing) -> IntervalRow:
    text = _why_not(pairing.days)
    if found := pairing.correlation:
        text = f"{found.rho:+z.2f} ({found.low:+z.2f} to {found.high:+z.2f})".replace("-", "\N{MINUS SIGN}")
    return IntervalRow(pairing.measure.title, pairing.days, text, found)


def _why_not(days: int) -> str:
    return "too few nights" if days < FEWEST_DAYS else "hardly varied"


def _scatter(paired: PairedDays, pairing: Pairing) -> Chart:
    measure = pairing.measure
    x, y = paired.measured[measure.column], paired.kept[pairing.column]
    both = shared_days(x, y)
    x_ticks, y_ticks = enclosing_scale(x[both]), enclosing_scale(y[both])
    if measure.unit == "clock":
        x_ticks = [(h, "{:02}:{:02}".format(*divmod(round(60 * h) % 1440, 60))) for h, _ in x_ticks]
    canvas = Canvas(_with_margin(x_ticks), _with_margin(y_ticks))
    x_labels, y_labels = canvas.rules_down(x_ticks), canvas.rules_across(y_ticks)
    spots, days = np.unique(np.column_stack([x[both], y[both]]), axis=0, return_counts=True)
    widths_px = np.minimum(np.round(6 * np.sqrt(days)), 18)
    for width_px in np.unique(widths_px):
        across, up = spots[widths_px == width_px].T
        canvas.dots(across, up, "bed" if pairing.clear else "plain", width_px)
    title = measure.title + ("" if measure.unit in ("clock", "times") else f", {measure.unit}")
    return Chart(
        title, "clear link" if pairing.clear else "may be chance", "scatter", canvas.svg(), y_labels, x_labels
    )


def _with_margin(ticks: Sequence[tuple[float, str]]) -> tuple[float, float]:
    """So that a dot at the end of the scale does not cover its label."""
    margin = 0.07 * (ticks[-1][0] - ticks[0][0])
    return ticks[0][0] - margin, ticks[-1][0] + margin


def _by_day(paired: PairedDays) -> list[Chart]:
    """The staff's columns over the bed's, on one calendar from the first watched night to the last."""
    watched = np.flatnonzero(np.isfinite(paired.measured[_BY_DAY[0]]))
    if not len(watched):
        return []
    inside = slice(watched[0], watched[-1] + 1)
    x = paired.day_numbers[inside] - paired.day_numbers[watched[0]]
    x_ticks = date_ticks(paired.days[watched[0]], int(x[-1]) + 1)

    def lane(title: str, note: str, values: Floats, colour: str) -> Chart:
        calendar = np.full(x[-1] + 1, np.nan)
        calendar[x] = values[inside]
        y_ticks = enclosing_scale(calendar)
        canvas = Canvas((-0.5, x[-1] + 0.5), (y_ticks[0][0], y_ticks[-1][0]))
        x_labels, y_labels = canvas.rules_down(x_ticks), canvas.rules_across(y_ticks)
        canvas.line(np.arange(len(calendar)), calendar, colour, 1.2)
        canvas.dots(x, values[inside], colour, 4)
        return Chart(title, note, "daily", canvas.svg(), y_labels, x_labels)

    notes = ("% of the night before", "hours, over the week before")
    return [
        *(lane(name, "", values, "notice") for name, values in paired.kept.items()),
        *(
            lane(_MEASURES[c].title, note, paired.measured[c], "bed")
            for c, note in zip(_BY_DAY, notes, strict=True)
        ),
    ]


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def _cell(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 1000 else UNKNOWN if np.isnan(value) else f"{value:.0f}"
