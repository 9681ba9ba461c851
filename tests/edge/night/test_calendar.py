import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from edge.night.activity import SleepCounter
from edge.night.calendar import Calendar
from edge.night.day import Hours, LocalDay
from edge.records.envelope import iso_time, stamp
from edge.settings import Settings
from edge.settings.keys import BadKey
from edge.settings.night import NightSettings
from hal.sim.scenario import Action, Move, Span
from tests.edge.night.beds import play, scenario
from tests.support.schema import assert_valid

ZONE = "America/Chicago"
HOUR_S = 3600


def local(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE)).timestamp()


def calendar_at(start, checkpoint=None, trusted=True, **keys):
    calendar = Calendar(Settings(night=NightSettings(ZONE, **keys)), json.loads(json.dumps(checkpoint or {})))
    calendar.set_clock(local(start), trusted)
    return calendar


def nights(calendar, to_s, from_s=0, moving=lambda second_s: None):
    """Feed it epochs. `moving` is None out of bed."""
    records, counter = [], SleepCounter({})
    for start_s in range(from_s, to_s, 30):
        labels = [moving(second_s) for second_s in range(start_s, start_s + 30)]
        in_bed, was_in_bed = labels[0] is not None, moving(start_s - 1) is not None
        records += calendar.close_night(start_s)
        if in_bed != was_in_bed:
            calendar.add(
                {"type": "event", "offset_s": start_s, "event": "bed_entry" if in_bed else "bed_exit"}
            )
        rates = {
            "heart_rate_bpm": 60 if labels[0] is False else None,
            "breathing_rate_bpm": None,
            "weight_kg": None,
        }
        epoch = {"type": "epoch", "offset_s": start_s, "monitoring": True, "in_bed": in_bed, "turns": 0}
        calendar.add(epoch | rates | counter.count(start_s, labels))
        records += calendar.close_night(start_s + 30)
    return records


@pytest.mark.parametrize(
    ("start", "ends_at", "hours"),
    [
        ("2026-03-07 09:00", "09:00", [23, 24]),
        ("2026-10-31 09:00", "09:00", [25, 24]),
        ("2026-03-07 02:30", "02:30", [24, 23]),
        ("2026-10-31 01:30", "01:30", [24, 25]),
    ],
    ids=["spring", "autumn", "skipped_hour", "repeated_hour"],
)
def test_one_record_a_morning_across_daylight_saving(start, ends_at, hours):
    records = nights(calendar_at(start, ends_at=ends_at), 50 * HOUR_S)
    assert [record["monitored_s"] / HOUR_S for record in records] == hours
    assert [record["offset_s"] / HOUR_S for record in records] == [hours[0], sum(hours)]
    assert [record["date"][5:] for record in records] in (["03-08", "03-09"], ["11-01", "11-02"])


def test_the_figures_describe_the_night_and_not_the_nap():
    def moving(second_s):
        minute = second_s / 60 - 600
        if not (-540 <= minute < -510 or 0 <= minute < 200 or 210 <= minute < 480):
            return None
        # Fidgeting for 12 minutes, a restless spell of 5, and one turn of half a minute.
        return (0 <= minute < 12 and second_s % 120 >= 110) or 100 <= minute < 105 or 300 <= minute < 300.5

    (night,) = nights(calendar_at("2026-06-01 12:00"), 22 * HOUR_S, moving=moving)
    assert_valid(stamp(night, node="n", journal="j", seq=1, unix_s=0, time_trusted=True))
    assert (night["bed_time"], night["rise_time"]) == (
        iso_time(local("2026-06-01 22:00")),
        iso_time(local("2026-06-02 06:00")),
    )
    assert (night["in_bed_s"], night["restless_s"], night["moving_s"]) == (500 * 60, 300, 90)
    assert (night["sleep_quality_pct"], night["exits"]) == (99.0, 3)
    assert (night["settle_s"], night["longest_still_s"]) == (12 * 60, 179.5 * 60)
    assert (night["heart_rate_bpm"], night["breathing_rate_bpm"], night["breathing_rate_coverage_pct"]) == (
        60,
        None,
        0,
    )


def test_a_morning_missed_while_off_is_written_at_the_next_start():
    before = calendar_at("2026-06-01 23:00")
    assert not nights(before, HOUR_S)
    (night,) = nights(calendar_at("2026-06-04 12:00", before.checkpoint(HOUR_S)), HOUR_S)
    assert (night["date"], night["monitored_s"], night["offset_s"]) == ("2026-06-02", HOUR_S, 0)


def test_a_clock_that_is_put_right_moves_the_night_with_it():
    calendar = calendar_at("1999-01-01 00:00", trusted=False)
    assert not nights(calendar, HOUR_S)
    calendar.set_clock(local("2026-06-02 07:00"), True)
    (night,) = nights(calendar, 3 * HOUR_S, HOUR_S)
    assert (night["date"], night["from_time"]) == ("2026-06-02", iso_time(local("2026-06-02 07:00")))


def test_a_clock_set_back_does_not_repeat_a_morning():
    before = calendar_at("2026-06-02 08:50")
    assert len(nights(before, 600)) == 1
    assert not nights(calendar_at("2026-06-02 08:30", before.checkpoint(600), trusted=False), HOUR_S)


def test_hours_span_midnight_and_a_change_of_daylight_saving():
    hours = Hours(LocalDay(NightSettings(ZONE)), "19:00", "09:00")
    noon_s = local("2026-10-31 12:00")
    inside = [hours.hold(noon_s + hour * HOUR_S) for hour in range(25)]
    assert inside == [False] * 7 + [True] * 15 + [False] * 3


@pytest.mark.parametrize("trusted", [True, False])
def test_outside_the_schedule_nothing_is_said_of_the_sleeper(trusted):
    settings = Settings(night=NightSettings("UTC", monitor_from="00:01", monitor_until="00:03"))
    night = scenario(Move(Action.ENTER, 8), breathing_pauses=(Span(150, 200),))
    outcome = play(night, 240, settings=settings, clock=(0, trusted))
    if not trusted:
        assert all(outcome.column("monitoring")) and "bed_entry" in outcome.names
        return
    assert outcome.column("monitoring") == [False] * 2 + [True] * 4 + [False] * 2
    assert outcome.names == ["breathing_pause", "breathing_pause_cleared"]
    for body in outcome.epochs + outcome.of("state"):
        if not body["monitoring"]:
            assert (body["in_bed"], body["heart_rate_reason"]) == (None, "off_schedule")
            assert not any(
                body.get(name) for name in ("intervals", "movement_pct", "still_s", "moving", "active_alerts")
            )
    assert outcome.epochs[2]["heart_rate_bpm"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ends_at": "9am"}, "ends_at: found '9am'"),
        ({"monitor_from": "19:00"}, "monitor_until: it must be set"),
        ({"time_zone": "Europe/Olso"}, "Did you mean 'Europe/Oslo'"),
        ({"time_zone": "../zone"}, "must be a zone"),
    ],
)
def test_bad_hours_are_refused(keys, message):
    with pytest.raises(BadKey, match=message):
        NightSettings(**keys)
