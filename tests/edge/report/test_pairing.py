from datetime import date

import numpy as np
import pytest

from edge.report.day_table import DayTable
from edge.report.pairing import pair_days, pair_figures
from tests.edge.report.nights import CLOCK, asleep, at, empty, nights_of, plain_night, stay

DAY = date(2026, 6, 10)
EVENING_S, BED_S, RISE_S = at("2026-06-09 19:00"), at("2026-06-09 21:00"), at("2026-06-10 07:00")


def row(records):
    return pair_days(DayTable([DAY], {}), nights_of(records, DAY.isoformat()), CLOCK).rows()[0]


def test_a_day_gets_the_night_that_ended_that_morning():
    records = plain_night("2026-06-10", heart_rate_bpm=70) + plain_night("2026-06-11", heart_rate_bpm=90)
    table = DayTable([DAY, date(2026, 6, 12)], {"date": np.array([3, np.nan])})
    first, second = pair_days(table, nights_of(records, "2026-06-11", 2), CLOCK).rows()
    assert (first["date"], first["day_date"], first["night_heart_rate_bpm"]) == ("2026-06-10", 3, 70)
    assert (first["night_in_bed_h"], first["night_bed_time_h"], first["night_rise_time_h"]) == (10, -3, 7)
    assert set(second.values()) == {"2026-06-12", None}


def test_a_unit_that_is_off_by_day_still_gives_its_night():
    assert row(empty(EVENING_S, BED_S) + stay(BED_S, RISE_S))["night_in_bed_h"] == 10


@pytest.mark.parametrize(
    "records",
    [
        asleep(BED_S + 3600, RISE_S) + empty(RISE_S, RISE_S + 600),
        stay(BED_S, BED_S + 5 * 3600),
        stay(BED_S, BED_S + 3600) + stay(BED_S + 7200, RISE_S),
    ],
    ids=["began unseen", "off after an exit at two", "an hour lost"],
)
def test_a_night_watched_in_part_has_shares_but_no_totals(records):
    figures = row(records)
    assert (figures["night_sleep_quality_pct"], figures["night_in_bed_h"]) == (100, None)


def test_a_night_by_a_clock_that_was_not_set_is_not_paired():
    assert row(asleep(BED_S, RISE_S, trusted=False))["night_sleep_quality_pct"] is None


def test_the_week_is_the_seven_nights_before_and_needs_five():
    hours = {2: 99, 3: 8, 4: 9, 6: 10, 8: 8, 9: 10, 10: 99}
    nights = {date(2026, 6, day): {"night_in_bed_h": value} for day, value in hours.items()}
    five, four = pair_figures(DayTable([date(2026, 6, 9), date(2026, 6, 11)], {}), nights).rows()
    assert (five["week_mean_in_bed_h"], five["week_sd_in_bed_h"]) == (9, 1)
    assert four["week_sd_in_bed_h"] is None
