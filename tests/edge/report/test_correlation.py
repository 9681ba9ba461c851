import numpy as np
import pytest
from scipy import stats

from edge.report.correlation import correlate_all
from edge.report.findings import find_links
from tests.edge.report.made_up_days import SERIES, lingering, study

DAYS = np.arange(60)
RNG = np.random.default_rng(0)
X = RNG.standard_normal(60)
Y = np.round(X + RNG.standard_normal(60))


def one(first, second, days=DAYS, among=1):
    return correlate_all(days, [(first, second)] * among)[0]


def test_it_is_spearmans_with_ties_and_missing_days():
    patchy = np.where(DAYS % 7 < 5, Y, np.nan)
    found = one(X, patchy)
    assert found.rho == pytest.approx(stats.spearmanr(X, patchy, nan_policy="omit").statistic)
    assert found.days == 44
    assert 0 < found.low < found.rho < found.high < 1


def test_more_pairs_widen_the_interval():
    assert one(X, Y, among=40).low < one(X, Y).low - 0.05


def test_days_that_resemble_each_other_count_as_fewer():
    rng = np.random.default_rng(1)
    first, second = lingering(rng, 60, 0.9), lingering(rng, 60, 0.9)
    assert one(first, second).effective_days < 20
    assert one(first, second, days=30 * DAYS).effective_days == 60


@pytest.mark.parametrize("shared", [DAYS / 10, 4.0 * (DAYS % 7 >= 5)])
def test_a_shared_drift_or_weekend_is_no_link(shared):
    first, second = shared + np.random.default_rng(2).standard_normal((2, 60))
    assert stats.spearmanr(first, second).pvalue < 1e-4
    assert not one(first, second).clear


def test_a_perfect_link_is_clear():
    assert one(X, -X).high < -0.99


def test_too_few_or_too_even_days_give_none():
    assert one(X[:13], Y[:13], DAYS[:13]) is None
    assert one(X, 1.0 * (DAYS < 3)) is None


def test_a_planted_link_is_found_and_no_other():
    paired = study(np.random.default_rng(3), 60, SERIES["independent days"], "night_times_up", 0.8)
    assert [(each.column, each.measure.column) for each in find_links(paired) if each.clear] == [
        ("A", "night_times_up")
    ]


@pytest.mark.long
def test_unrelated_series_are_flagged_in_at_most_one_trial_of_twenty():
    rng = np.random.default_rng(4)
    studies = (study(rng, 40, series) for series in SERIES.values() for _ in range(10))
    assert np.mean([any(each.clear for each in find_links(paired)) for paired in studies]) <= 0.05
