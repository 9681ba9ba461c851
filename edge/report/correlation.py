"""Rank correlations between daily series, with intervals that allow for what fools the plain ones.

The interval is Fisher's, with Fieller's variance for ranks, and is widened in four ways:
- One day resembles the next, so the days count as fewer independent ones (Bartlett's formula).
- A correlation that rests on a few days, as between two rare events, gets its larger sample variance.
- Two series can share a drift or a weekly rhythm and nothing else. The interval then also covers their
  correlation with that taken out.
- The 5% chance of a false finding is shared among all the pairs that are tried (Bonferroni).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from hal.source import Floats

FALSE_FINDING_RATE = 0.05
# With fewer, only a near-perfect correlation could be told from chance.
FEWEST_DAYS = 14
# Days that differ from the commonest value. With fewer, the result is an anecdote about those days.
FEWEST_UNUSUAL_DAYS = 4
_FIELLER_VARIANCE = 1.06
# Likeness is measured up to a week apart, or this share of the days if that is more. Beyond, it is noise.
_LAG_SHARE = 1 / 4
# It costs little to allow for a drift or a rhythm that is not there, so slight evidence is enough.
_PATTERN_P = 0.1
# A few weeks hardly show a rhythm of seven days, but do show a weekend. Any two days in a row may be one.
_WEEKEND_P = 0.02
_WEEK_DAYS = 7
_NEARLY_ONE = 1 - 1e-9


@dataclass(frozen=True)
class Correlation:
    """Spearman's `rho` over `days` days, which are worth `effective_days` independent ones."""

    days: int
    effective_days: float
    rho: float
    low: float
    high: float

    @property
    def clear(self) -> bool:
        return self.low > 0 or self.high < 0


def shared_days(first: Floats, second: Floats) -> np.ndarray:
    return np.isfinite(first) & np.isfinite(second)


def can_correlate(first: Floats, second: Floats) -> bool:
    both = shared_days(first, second)
    return both.sum() >= FEWEST_DAYS and all(
        both.sum() - np.unique(values[both], return_counts=True)[1].max() >= FEWEST_UNUSUAL_DAYS
        for values in (first, second)
    )


def correlate_all(
    day_numbers: np.ndarray, pairs: Sequence[tuple[Floats, Floats]]
) -> list[Correlation | None]:
    """The intervals all hold together, 19 times in 20. None for a pair that cannot be correlated."""
    possible = [can_correlate(*pair) for pair in pairs]
    miss_rate = FALSE_FINDING_RATE / max(1, sum(possible))
    return [
        _correlate(day_numbers, *pair, miss_rate) if tried else None
        for pair, tried in zip(pairs, possible, strict=True)
    ]


def _correlate(day_numbers: np.ndarray, first: Floats, second: Floats, miss_rate: float) -> Correlation:
    both = shared_days(first, second)
    days = day_numbers[both] - day_numbers[both].min()
    ranks = _standardised(np.column_stack([_ranks(first[both]), _ranks(second[both])]))
    plain = _with_interval(days, ranks, 0, miss_rate)
    drift, weekdays = _drift(days), _weekdays(days)
    shared = [drift] * _both_follow(ranks, drift)
    shared += [weekdays] * (_both_follow(ranks, weekdays) or _share_a_weekend(ranks, days))
    if not shared:
        return plain
    design = np.column_stack([np.ones(len(days)), *shared])
    weights, _, design_rank, _ = np.linalg.lstsq(design, ranks)
    adjusted = _with_interval(days, _standardised(ranks - design @ weights), int(design_rank) - 1, miss_rate)
    low, high = min(plain.low, adjusted.low), max(plain.high, adjusted.high)
    return Correlation(plain.days, plain.effective_days, plain.rho, low, high)


def _ranks(values: Floats) -> Floats:
    """Equal values share their mean rank."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[index])


def _standardised(columns: Floats) -> Floats:
    """A column with nothing left in it becomes zeros."""
    spread = columns.std(axis=0)
    return np.asarray((columns - columns.mean(axis=0)) / np.where(spread > 1e-9, spread, np.inf))


def _drift(days: np.ndarray) -> Floats:
    """A pattern has columns of unit length, at right angles to each other."""
    from_middle: Floats = days - days.mean()
    return from_middle[:, None] / math.sqrt(from_middle @ from_middle)


def _weekdays(days: np.ndarray) -> Floats:
    marks = days[:, None] % _WEEK_DAYS == np.unique(days % _WEEK_DAYS)
    return np.asarray(marks / np.sqrt(marks.sum(axis=0)))


def _both_follow(ranks: Floats, pattern: Floats) -> bool:
    """For weekdays this is the Kruskal-Wallis test."""
    weaker = ((pattern.T @ ranks) ** 2).sum(axis=0).min()
    return bool(special.chdtrc(max(1, pattern.shape[1] - 1), weaker) < _PATTERN_P)


def _share_a_weekend(ranks: Floats, days: np.ndarray) -> bool:
    weekends = _standardised(1.0 * ((days[:, None] - np.arange(_WEEK_DAYS)) % _WEEK_DAYS < 2))
    weaker = ((weekends.T @ ranks) ** 2).min(axis=1) / len(days)
    return bool(special.chdtrc(1, weaker.max()) < _WEEKEND_P)


def _with_interval(days: np.ndarray, columns: Floats, spent: int, miss_rate: float) -> Correlation:
    x, y = columns.T
    rho = float(np.clip((x * y).mean(), -_NEARLY_ONE, _NEARLY_ONE))
    effective_days = len(days) / _likeness_factor(days, columns, rho)
    if (freedom := effective_days - 3 - spent) <= 0:
        return Correlation(len(days), effective_days, rho, -1.0, 1.0)
    # The variance of each day's influence on Fisher's z, which is 1 for normal data.
    few_days_factor = max(1.0, float(np.var(x * y - rho * (x * x + y * y) / 2)) / (1 - rho**2) ** 2)
    reach = -special.ndtri(miss_rate / 2) * math.sqrt(_FIELLER_VARIANCE * few_days_factor / freedom)
    low, high = (math.tanh(math.atanh(rho) + side * reach) for side in (-1, 1))
    return Correlation(len(days), effective_days, rho, low, high)


def _likeness_factor(days: np.ndarray, columns: Floats, rho: float) -> float:
    """How many days make one independent day. Lags are those of the calendar, so gaps are not closed up.

    It is the larger of two: as if likeness faded evenly from day to day, and as it is measured lag by lag.
    """
    calendar, known = np.zeros((days.max() + 1, 2)), np.zeros(days.max() + 1)
    calendar[days], known[days] = columns, 1
    lags = np.arange(1, max(_WEEK_DAYS, round(_LAG_SHARE * len(days))) + 1)
    pairs = np.array([known[lag:] @ known[:-lag] for lag in lags])
    sums = np.array([(calendar[lag:] * calendar[:-lag]).sum(axis=0) for lag in lags])
    likeness = sums / np.maximum(pairs, 1)[:, None]
    # A short series understates its own likeness, by about this much (Marriott and Pope).
    likeness = np.clip(likeness + (1 + 3 * likeness[0].clip(0)) / len(days), -1, 1)
    # Linked series share their chance likenesses too, which adds about rho squared at each lag.
    measured = float(pairs @ likeness.prod(axis=1)) - rho**2 * np.count_nonzero(pairs)
    fading = float(pairs @ likeness[0].clip(0).prod() ** lags)
    return 1 + 2 * max(0.0, measured, fading) / len(days)
