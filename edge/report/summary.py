"""A night in words: the verdict, the figures and the list of what happened."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import EPOCH_S
from edge.night.decline import Decline
from edge.report.local_time import LocalTime
from edge.report.log import COMINGS_AND_GOINGS, BedState, Happening
from edge.report.night import ReportedNight
from edge.report.trends import usual
from edge.report.words import duration, event_rank, event_title, event_tone, exact_duration, percent, times

UNKNOWN = "\N{EN DASH}"
_MOST_ROWS = 60
_SHORTEST_GAP_S = 60
# Beyond either, the lack of an alert is no reassurance.
_WATCHED_WITHIN_S = 900
_LEAST_COVERAGE_PCT = 50
_UNWATCHED_LINES = {
    "disabled": "For {length} these alerts were turned off: {alerts}.",
    "paused": "Alerts were paused for {length}.",
    "obscured": "For {length} the bed could not tell whether to raise these alerts: {alerts}.",
}
_GAP_TITLES = {
    BedState.UNKNOWN: "Could not tell if anyone was in bed",
    BedState.NO_SIGNAL: "No signal from the sensors",
    BedState.NOT_RECORDED: "Nothing was recorded",
}


@dataclass(frozen=True)
class Headline:
    tone: str
    title: str
    lines: list[str]


@dataclass(frozen=True)
class Tile:
    title: str
    value: str
    unit: str
    usually: str | None
    remark: str | None = None


@dataclass(frozen=True)
class Row:
    time: str
    title: str
    length: str
    detail: str | None
    tone: str


def story(night: ReportedNight, clock: LocalTime) -> str:
    if not night.stays:
        watched = any(episode.state is BedState.OUT for episode in night.episodes)
        return "Nobody was found in bed." if watched else "Nothing is known of this night."
    first, last = night.stays[0], night.stays[-1]
    if night.bed_s is None:
        began = f"{'Already' if first is night.episodes[0] else 'First seen'} in bed at"
    else:
        began = "Went to bed at"
    if night.rise_s is None:
        ended = f"{'still' if last is night.episodes[-1] else 'last seen'} in bed at"
    else:
        ended = "got up at"
    from_s, to_s = night.bed_s or first.from_s, night.rise_s or last.to_s
    by_day = [each for each in night.episodes if each.state is BedState.IN and each.from_s < first.from_s]
    also = f" Also in bed for {duration(sum(each.length_s for each in by_day))} by day." * bool(by_day)
    clauses = f"{began} {clock.text(from_s)},", f"{ended} {clock.text(to_s)}."
    return " ".join(clause.replace(" ", "\xa0") for clause in clauses) + also


def verdict(night: ReportedNight, clock: LocalTime, unusual: str = "") -> Headline:
    """`unusual` says what has left this sleeper's usual. Only an emergency comes before it."""
    found = _of_the_alerts(night, clock)
    if not unusual:
        return found
    lines = [unusual, "This is no diagnosis. See how they are, and tell a nurse or doctor."]
    if found.tone == "urgent":
        return Headline("urgent", f"{found.title}, and the last nights are unusual", found.lines + lines)
    return Headline("notice", "The last nights are unusual", [*lines, f"{found.title}.", *found.lines])


def _of_the_alerts(night: ReportedNight, clock: LocalTime) -> Headline:
    counts = {name: count for name, count in night.figures.alerts.items() if event_tone(name) != "plain"}
    doubts = _doubts(night)
    lines = [_alert_line(night, name, clock) for name in sorted(counts, key=event_rank)] + list(doubts)
    seizures = [clock.text(mark.at_s) for mark in night.log.marks if mark.name == "seizure"]
    if seizures:
        lines.insert(
            0, f"A seizure was marked at {', '.join(seizures[:10])}{' and later' * (len(seizures) > 10)}."
        )
    if total := sum(counts.values()):
        tone = "urgent" if "urgent" in map(event_tone, counts) else "notice"
        return Headline(tone, f"{total} alert{'s' * (total > 1)}", lines)
    if seizures:
        return Headline("urgent", "No alerts, but a seizure was marked", lines)
    if edge := night.figures.alerts.get("sitting_on_edge"):
        lines.append(f"Sitting on the edge of the bed, {times(edge)}, is not counted.")
    if any(doubts.values()):
        return Headline("notice", "No alerts, but something may have been missed", lines)
    return Headline("calm" if night.stays else "plain", "No alerts", lines)


def tiles(
    night: ReportedNight, earlier: Sequence[ReportedNight], decline: Decline | None = None
) -> list[Tile]:
    def tile(title: str, figure: str, write: Callable[[float], str], unit: str, remark: str | None) -> Tile:
        value, common = getattr(night.figures, figure), usual(earlier, figure, decline)
        if value is None:
            return Tile(title, UNKNOWN, "", None, "not measured")
        return Tile(title, write(value), unit, None if common is None else write(common), remark)

    def measured(share: float | None) -> str | None:
        return f"known {percent(share)} of the time" if share else None

    figures, whole = night.figures, "{:.0f}".format
    out_s = sum(
        each.length_s
        for each in night.episodes
        if each.state is BedState.OUT and night.stays[0].from_s < each.from_s < night.stays[-1].to_s
    )
    restless = f"restless for {duration(figures.restless_s)}" if figures.restless_s else "never restless"
    return [
        tile("Time in bed", "in_bed_s", duration, "", _settling(figures.settle_s)),
        tile("Restful", "sleep_quality_pct", percent, "of that time", restless),
        tile(
            "Up in the night",
            "times_up",
            whole,
            "time" if figures.times_up == 1 else "times",
            f"out for {duration(out_s)}" if out_s else None,
        ),
        tile("Heart rate", "heart_rate_bpm", whole, "a minute", measured(figures.heart_rate_coverage_pct)),
        tile(
            "Breathing",
            "breathing_rate_bpm",
            whole,
            "a minute",
            measured(figures.breathing_rate_coverage_pct),
        ),
    ]


def details(night: ReportedNight) -> list[tuple[str, str]]:
    """Only those that are known."""
    figures = night.figures
    lengths = {
        "Longest still": figures.longest_still_s,
        "Longest without turning": figures.longest_unturned_s,
    }
    pairs = [(title, duration(seconds)) for title, seconds in lengths.items() if seconds]
    pairs += [("Turns", str(figures.turns))] if night.stays else []
    for title, column in ("Heart rate", "heart_rate_bpm"), ("Breathing", "breathing_rate_bpm"):
        if np.isfinite(rates := night[column]).any():
            pairs.append((f"{title} range", f"{np.nanmin(rates):.0f} to {np.nanmax(rates):.0f}"))
    for measure, mean_ms in ("RMSSD", figures.rmssd_ms), ("SDNN", figures.sdnn_ms):
        if mean_ms is not None:
            pairs.append((f"Variability, {measure}", f"{mean_ms:.0f}\xa0ms"))
    return pairs + (
        [] if figures.weight_kg is None else [("Weight on the bed", f"{figures.weight_kg}\xa0kg")]
    )


def rows(night: ReportedNight, clock: LocalTime) -> tuple[list[Row], int]:
    """What happened, in order, and how many rows were left off. Of too many, the gravest stay."""
    ranked = [(event_rank(each.name), each.at_s, _row(night, each, clock)) for each in night.log.happenings]
    for mark in night.log.marks:
        length, title = (
            exact_duration(mark.end_s - mark.at_s) if mark.end_s else "",
            mark.name.replace("_", " "),
        )
        tone = "urgent" if mark.name == "seizure" else "plain"
        ranked.append(
            (0, mark.at_s, Row(_when(night, mark.at_s, clock), f"Marked: {title}", length, mark.detail, tone))
        )
    for gap in night.unwatched:
        if gap.length_s >= _SHORTEST_GAP_S:
            row = Row(
                _when(night, gap.from_s, clock), _GAP_TITLES[gap.state], duration(gap.length_s), None, "gap"
            )
            ranked.append((event_rank("sensor_fault"), gap.from_s, row))
    for from_s, to_s in night.spans_s(night["visitor"] == 1).tolist():
        row = Row(_when(night, from_s, clock), "Visitor on the bed", duration(to_s - from_s), None, "plain")
        ranked.append((event_rank("bed_exit"), from_s, row))
    kept = sorted(sorted(ranked, key=lambda each: each[:2])[:_MOST_ROWS], key=lambda each: each[1])
    uncounted = night.log.counts.total() - len(night.log.happenings)
    return [row for _, _, row in kept], len(ranked) - len(kept) + uncounted


def cautions(night: ReportedNight, clock: LocalTime) -> list[str]:
    """What bears on every time on the page."""
    if not clock.dated:
        return ["The recording does not say when it began. Times count from its start."]
    notes = [clock.change(*night.view_s)]
    if untrusted := int((night["time_trusted"] == 0).sum()):
        part = (
            "this night"
            if untrusted == len(night.times_s)
            else f"{duration(EPOCH_S * untrusted)} of this night"
        )
        notes.append(f"The unit's clock had not been set for {part}, so times and dates may be wrong.")
    if night.overlapping:
        hidden = duration(EPOCH_S * night.overlapping)
        notes.append(f"The unit's clock went back, so the charts leave out {hidden} of records.")
    return [note for note in notes if note]


def _doubts(night: ReportedNight) -> dict[str, bool]:
    """What limits the night's record, and whether it does so gravely."""
    figures, doubts = night.figures, {}
    if figures.unwatched_s >= _SHORTEST_GAP_S:
        doubts[f"Not watched for {duration(figures.unwatched_s)}."] = figures.unwatched_s > _WATCHED_WITHIN_S
    doubts |= _unwatched_alerts(night)
    shares = {"Heart rate": figures.heart_rate_coverage_pct, "Breathing": figures.breathing_rate_coverage_pct}
    for title, share in shares.items():
        if share is not None and share < _LEAST_COVERAGE_PCT:
            how = f"measured for only {percent(share)} of the time in bed" if share else "not measured"
            doubts[f"{title} was {how}."] = True
    if (shared_s := EPOCH_S * int(night["not_alone"].sum())) >= _SHORTEST_GAP_S:
        line = f"Rates could not be told from a visitor's for {duration(shared_s)}."
        doubts[line] = shared_s > _WATCHED_WITHIN_S
    faulty = [name for name, epochs in night.log.faulty.items() if EPOCH_S * len(epochs) > _WATCHED_WITHIN_S]
    if faulty and "sensor_fault" not in figures.alerts:
        doubts[f"Faulty for some time: {', '.join(sorted(faulty))}."] = False
    return doubts


def _unwatched_alerts(night: ReportedNight) -> dict[str, bool]:
    """One line for all the alerts that went unwatched for the same reason and the same time."""
    groups: dict[tuple[str, str], list[str]] = {}
    grave = set()
    for (name, why), epochs in sorted(night.log.unwatched.items(), key=lambda each: event_rank(each[0][0])):
        if (seconds := EPOCH_S * epochs) >= _SHORTEST_GAP_S and why in _UNWATCHED_LINES:
            groups.setdefault(group := (why, duration(seconds)), []).append(f"“{event_title(name)}”")
            if event_tone(name) != "plain" and (why == "disabled" or seconds > _WATCHED_WITHIN_S):
                grave.add(group)
    return {
        _UNWATCHED_LINES[why].format(length=length, alerts=", ".join(titles)): (why, length) in grave
        for (why, length), titles in groups.items()
    }


def _settling(settle_s: int | None) -> str | None:
    if settle_s is None:
        return None
    return "settled at once" if settle_s < 60 else f"settled after {duration(settle_s)}"


def _alert_line(night: ReportedNight, name: str, clock: LocalTime) -> str:
    alerts, count = [alert for alert in night.alerts if alert.name == name], night.figures.alerts[name]
    longest_s = max(alert.end_s - alert.at_s if alert.end_s is not None else 0 for alert in alerts)
    known = 0 < longest_s < math.inf and len(alerts) == count
    if count > 1:
        length = f", the longest for {duration(longest_s)}" if known else ""
        line = f"{event_title(name)}: {times(count)}{length}."
    else:
        began = "since the day before or earlier"
        began = f"at {clock.text(alerts[0].at_s)}" if alerts[0].at_s >= night.period.start_s else began
        line = f"{event_title(name)} {began}{f', for {duration(longest_s)}' if known else ''}."
    return line + " No end was recorded." * (alerts[-1].end_s is None)


def _row(night: ReportedNight, happening: Happening, clock: LocalTime) -> Row:
    name, at_s, end_s = happening.name, happening.at_s, happening.end_s
    if end_s is None:
        length = "" if name in COMINGS_AND_GOINGS else "no end recorded"
    else:
        write = exact_duration if happening.high else duration
        length = write(end_s - at_s) if math.isfinite(at_s) else f"until {clock.text(end_s)}"
    # A detail may hold how long it had lasted by then, which is not its whole length.
    detail = f"When raised: {happening.detail}" if happening.detail and event_tone(name) != "plain" else None
    if event_tone(name) != "plain" and math.isfinite(at_s):
        answered_s = happening.answered_s
        answer = (
            "Not acknowledged."
            if answered_s is None
            else f"Acknowledged after {duration(answered_s - at_s)}."
        )
        detail = f"{detail} {answer}" if detail else answer
    return Row(_when(night, at_s, clock), event_title(name), length, detail, event_tone(name))


def _when(night: ReportedNight, unix_s: float, clock: LocalTime) -> str:
    if unix_s < night.period.start_s:
        return "Earlier"
    # When the clocks go back, an hour's times occur twice.
    return clock.text(unix_s) + (f" {clock.local(unix_s):%Z}" if clock.change(*night.view_s) else "")
