from datetime import date, timedelta

from edge.report.page import Heading, render
from tests.edge.report.nights import CLOCK, nights_of, plain_night

RATES = [(62, 14)] * 9 + [(71, 17), (80, 20), (97, 27)]
DAYS = [str(date(2026, 6, 1) + timedelta(day)) for day in range(len(RATES))]


def page(count):
    records = [
        record
        for day, (heart, breaths) in zip(DAYS, RATES[:count], strict=False)
        for record in plain_night(day, heart_rate_bpm=heart, breathing_rate_bpm=breaths)
    ]
    nights = nights_of(records, DAYS[count - 1], count)
    return render(nights, CLOCK, (1.0, 2.0), Heading("Maja", "a test", 1.8e9, []))


def test_it_leads_with_rates_that_rose_inside_the_limits_and_draws_the_usual():
    risen = page(12)
    assert "usual in green" in risen
    assert risen.index("The last nights are unusual") < risen.index("No alerts")
    assert "Heart rate 97 a minute, usually 62. Breathing 27 a minute, usually 14." in risen
