"""What the page says, from records."""

import re
from datetime import date

import numpy as np
import pytest

from edge.night.summary import NightSummary
from edge.report import summary
from edge.report.charts import TimelineChart, position_map
from edge.report.choice import latest_night
from edge.report.local_time import LocalTime
from edge.report.marks import COLOURS
from edge.report.trends import series, usual
from edge.report.words import duration, event_rank, percent
from edge.settings.night import NightSettings
from tests.edge.report.nights import (
    CLOCK,
    HOUR_S,
    asleep,
    at,
    empty,
    event,
    lively_night,
    nights_of,
    plain_night,
    stay,
)

MORNING = "2026-06-10"
BED_S, RISE_S = at("2026-06-09 21:00"), at("2026-06-10 07:00")


def night_of(records, morning=MORNING):
    return nights_of(records, morning)[-1]


def plain(text):
    return text.replace("\xa0", " ")


def said(night):
    verdict = summary.verdict(night, CLOCK)
    return verdict.tone, verdict.title, *map(plain, verdict.lines)


def without(records, from_utc, to_utc="9"):
    return [record for record in records if not from_utc <= record["time"] < to_utc]


def drawn_pieces(chart, colour):
    """The first and last x, from 0 to 1, of each unbroken piece in that colour."""
    paths = re.findall(rf'd="([^"]*)" style="[^"]*{COLOURS[colour]}', chart.svg)
    pieces = [re.findall(r"([-\d.]+) [-\d.]+", piece) for path in paths for piece in path.split("M")[1:]]
    return np.array([(min(map(float, xs)), max(map(float, xs))) for xs in pieces]) / 1000


def test_a_quiet_night():
    night = night_of(plain_night(MORNING))
    assert plain(summary.story(night, CLOCK)) == "Went to bed at 21:00, got up at 07:00."
    assert said(night) == ("calm", "No alerts")
    assert [plain(tile.value) for tile in summary.tiles(night, [])] == ["10 h", "100%", "0", "80", "18"]


def test_its_figures_are_those_of_the_night_record():
    records, summary = lively_night(date(2026, 6, 10), 3), NightSummary()
    for record in records:
        summary.add(record, np.datetime64(record["time"][:-1], "s").astype(float))
    ours, theirs = vars(night_of(records).figures), summary.figures()
    assert len(shared := ours.keys() & theirs.keys()) > 10
    assert {name: ours[name] for name in shared} == {name: theirs[name] for name in shared}


def test_a_gap_is_drawn_as_a_gap_and_said():
    night = night_of(without(plain_night(MORNING), "2026-06-10T00:00", "2026-06-10T01:00"))
    presence, heart, *_ = TimelineChart(night, CLOCK).lanes()
    gap = (at("2026-06-10 02:00") + np.array([0, HOUR_S]) - night.view_s[0]) / np.ptp(night.view_s)
    for chart, colour in (presence, "bed"), (heart, "heart"):
        before, after = drawn_pieces(chart, colour)
        assert (before[1], after[0]) == pytest.approx(gap, abs=0.001)
        assert drawn_pieces(chart, "gap").ravel() == pytest.approx(gap, abs=0.001)
    assert night.figures.in_bed_s == 9 * HOUR_S
    assert said(night) == ("notice", "No alerts, but something may have been missed", "Not watched for 1 h.")


def test_one_unknown_rate_breaks_the_line_and_a_lone_one_shows():
    records = stay(BED_S, BED_S + 300)
    for index in (3, 5):
        records[index]["heart_rate_bpm"] = None
    pieces = np.unique(drawn_pieces(TimelineChart(night_of(records), CLOCK).lanes()[1], "heart"), axis=0)
    assert (pieces[:, 1] > pieces[:, 0]).tolist() == [True, False, True]


def test_a_node_that_dies_is_not_a_sleeper_who_got_up():
    night = night_of(without(plain_night(MORNING), "2026-06-10T00:00"))
    assert plain(summary.story(night, CLOCK)) == "Went to bed at 21:00, last seen in bed at 02:00."
    assert said(night)[2] == "Not watched for 7 h."


@pytest.mark.parametrize(
    ("fields", "unwatched_s"),
    [
        ({}, HOUR_S),
        ({"monitoring": False}, HOUR_S),
        ({"monitoring": False, "heart_rate_reason": "off_schedule"}, 0),
    ],
)
def test_unknown_presence_is_a_gap_but_the_schedule_is_not(fields, unwatched_s):
    records = without(plain_night(MORNING), "2026-06-10T06:00")
    records += empty(RISE_S + HOUR_S, RISE_S + 2 * HOUR_S, in_bed=None, **fields)
    assert night_of(records).figures.unwatched_s == unwatched_s


def test_no_alerts_is_no_comfort_when_nothing_was_measured():
    night = night_of(plain_night(MORNING, breathing_rate_bpm=None))
    assert said(night)[::2] == ("notice", "Breathing was not measured.")
    assert summary.tiles(night, [])[-1].value == summary.UNKNOWN


TWO_ALERTS = "“No breathing”, “Low breathing rate”"


@pytest.mark.parametrize(
    ("why", "minutes", "tone", "line"),
    [
        (
            "disabled",
            10,
            "notice",
            f"For 10 min these alerts were turned off: {TWO_ALERTS}.",
        ),
        (
            "obscured",
            60,
            "notice",
            f"For 1 h the bed could not tell whether to raise these alerts: {TWO_ALERTS}.",
        ),
        ("paused", 10, "calm", "Alerts were paused for 10 min."),
    ],
)
def test_it_says_which_alerts_were_not_watched_and_takes_no_command_for_an_alert(why, minutes, tone, line):
    records = [*plain_night(MORNING), event(BED_S, "paused"), event(BED_S, "limits_set")]
    for epoch in [each for each in records if each.get("in_bed")][: 2 * minutes]:
        epoch["unwatched"] = dict.fromkeys(("low_breathing_rate", "no_breathing"), why)
    assert said(night_of(records))[::2] == (tone, line)


def test_a_visit_is_listed_and_the_rates_that_it_hid_are_said():
    shared = {"visitor": True, "heart_rate_bpm": None, "heart_rate_reason": "not_alone"}
    records = stay(BED_S, BED_S + HOUR_S, **shared) + stay(BED_S + HOUR_S, RISE_S)
    night = night_of(records + empty(RISE_S, RISE_S + 2 * HOUR_S))
    assert said(night)[::2] == ("notice", "Rates could not be told from a visitor's for 1 h.")
    visits = [row for row in summary.rows(night, CLOCK)[0] if row.title == "Visitor on the bed"]
    assert [(row.time, plain(row.length)) for row in visits] == [("21:00", "1 h")]


def test_a_nap_is_not_bedtime_but_hours_out_at_night_are_an_exit():
    nap_s, out_s = at("2026-06-09 13:00"), at("2026-06-10 01:00")
    records = stay(nap_s, nap_s + HOUR_S) + empty(nap_s + HOUR_S, BED_S) + stay(BED_S, out_s)
    records += empty(out_s, out_s + 3 * HOUR_S) + stay(out_s + 3 * HOUR_S, RISE_S)
    night = night_of(records + empty(RISE_S, RISE_S + 2 * HOUR_S))
    assert plain(summary.story(night, CLOCK)).endswith("21:00, got up at 07:00. Also in bed for 1 h by day.")
    assert (night.figures.times_up, plain(summary.tiles(night, [])[2].remark)) == (1, "out for 3 h")


def test_an_exit_shorter_than_an_epoch_is_counted_and_drawn():
    records = plain_night(MORNING)
    records[2000:2000] = [event(BED_S + 16_805, "bed_exit"), event(BED_S + 16_815, "bed_entry")]
    night = night_of(records)
    assert night.figures.times_up == 1
    assert len(drawn_pieces(TimelineChart(night, CLOCK).lanes()[0], "paper"))


def test_alerts_are_paired_and_the_gravest_comes_first():
    moments = {100: "sensor_fault", 600: "breathing_pause", 625: "breathing_pause_cleared"}
    moments |= {900: "breathing_pause", 940: "breathing_pause_cleared"}
    night = night_of(
        plain_night(MORNING) + [event(BED_S + after_s, name) for after_s, name in moments.items()]
    )
    assert said(night) == (
        "notice",
        "3 alerts",
        "Breathing pause: twice, the longest for 40 s.",
        "Sensor fault at 21:01. No end was recorded.",
    )


def test_an_alert_shows_in_every_night_that_it_lasts_into():
    records = [*plain_night("2026-06-08"), event(at("2026-06-08 08:00"), "sensor_fault")]
    records += [*plain_night("2026-06-09"), event(BED_S, "sensor_fault_cleared")]
    nights = nights_of(records + plain_night(MORNING) + plain_night("2026-06-11"), "2026-06-11", 4)
    assert [night.figures.alerts.get("sensor_fault") for night in nights] == [1, 1, 1, None]
    assert said(night_of(records + plain_night(MORNING)))[1] == "1 alert"
    assert said(night_of(records, "2026-06-08"))[2] == "Sensor fault at 08:00, for 37 h."


def test_a_flood_of_events_hides_no_grave_one():
    flood = [event(BED_S + second, ("bed_exit", "bed_entry")[second % 2]) for second in range(5000)]
    night = night_of([*asleep(BED_S, RISE_S), *flood, event(RISE_S - 60, "no_vital_signs")])
    rows, left_off = summary.rows(night, CLOCK)
    assert "No vital signs" in [row.title for row in rows]
    assert (len(rows), len(rows) + left_off) == (60, 5002)
    assert night.figures.times_up == 2499


@pytest.mark.parametrize(
    ("morning", "hours", "way", "ticks"),
    [("2026-03-29", 9, "forward", "01:00 03:00"), ("2026-10-25", 11, "back", "01:00 02:00 02:00 03:00")],
)
def test_a_change_of_the_clocks(morning, hours, way, ticks):
    night = night_of(plain_night(morning), morning)
    assert plain(summary.story(night, CLOCK)) == "Went to bed at 21:00, got up at 07:00."
    assert (night.figures.in_bed_s, night.figures.unwatched_s) == (hours * HOUR_S, 0)
    assert ticks in " ".join(label.text for label in TimelineChart(night, CLOCK).axis)
    assert f"went {way}" in summary.cautions(night, CLOCK)[0]
    assert {row.time[6:] for row in summary.rows(night, CLOCK)[0]} == {"CET", "CEST"}


def test_ticks_fall_on_local_hours_in_a_zone_with_an_odd_offset():
    ticks = LocalTime(NightSettings("Asia/Kathmandu")).ticks(BED_S, RISE_S)
    assert ticks[0] == (BED_S + 900, "01:00")


def test_a_clock_that_was_not_set_is_named_and_never_hides_a_good_one():
    wrong = asleep(BED_S - 10, BED_S + HOUR_S, trusted=False, heart_rate_bpm=150.0)
    night = night_of(wrong + plain_night(MORNING))
    assert np.nanmax(night["heart_rate_bpm"]) == 80
    assert "leave out 1 h" in plain(summary.cautions(night, CLOCK)[0])
    assert "had not been set for this night" in summary.cautions(night_of(wrong), CLOCK)[0]


def test_trends_keep_a_missed_night_and_usual_passes_over_broken_ones():
    records = [record for day in (4, 5, 6) for record in plain_night(f"2026-06-0{day}")]
    records += without(plain_night("2026-06-08"), "2026-06-07T21") + plain_night(
        "2026-06-09", heart_rate_bpm=None
    )
    nights = nights_of(records, "2026-06-09", 28)
    np.testing.assert_array_equal(series(nights, "in_bed_s") / HOUR_S, [10, 10, 10, np.nan, 2, 10])
    np.testing.assert_array_equal(series(nights, "heart_rate_bpm"), [80, 80, 80, np.nan, 80, np.nan])
    assert usual(nights, "in_bed_s") == 10 * HOUR_S
    assert usual(nights[2:], "in_bed_s") is None


@pytest.mark.parametrize(
    ("newest", "now", "day"),
    [
        ("10 07:00", "10 07:00", 10),
        ("10 22:00", "10 22:00", 10),
        ("11 00:30", "11 00:30", 11),
        ("09 19:00", "10 08:00", 10),
        ("03 04:00", "10 08:00", 3),
    ],
)
def test_which_night_is_last_night(newest, now, day):
    assert latest_night(CLOCK, at(f"2026-06-{newest}"), at(f"2026-06-{now}")).day == day


def test_the_map_is_from_the_cells_or_else_the_camera():
    def drawn(**fields):
        chart = position_map(night_of(stay(BED_S, BED_S + 60, **fields)), (1.0, 2.0))
        return (
            chart
            and re.search(rf'd="M (\d+)\S* (\d+)[^"]*" style="[^"]*{COLOURS["bed"]}', chart.svg).groups()
        )

    assert drawn(position_x_m=0.25, position_y_m=0.5, thermal_x=0.9, thermal_y=0.9) == ("250", "750")
    assert drawn(thermal_x=0.75, thermal_y=0.25) == ("750", "250")
    assert drawn() is None


def test_words():
    assert [plain(duration(s)) for s in (0, 59, 59.6, 3590, 3660)] == [
        "0 s",
        "59 s",
        "1 min",
        "1 h",
        "1 h 1 min",
    ]
    assert [percent(share) for share in (0, 0.2, 99.9, 100)] == ["0%", "1%", "99%", "100%"]
    assert event_rank("from_a_later_release") < event_rank("bed_exit")
