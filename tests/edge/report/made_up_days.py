"""Nights and days with and without a link, as figures rather than records."""

from datetime import date, timedelta

import numpy as np

from edge.report.day_table import DayTable
from edge.report.pairing import NIGHT_COLUMNS, WEEK_NIGHTS, pair_figures

FIRST_DAY = date(2026, 3, 2)


def lingering(rng, count, likeness):
    """Unit variance, with each value correlated by `likeness` with the last."""
    values = rng.standard_normal(count)
    for at in range(1, count):
        values[at] = likeness * values[at - 1] + np.sqrt(1 - likeness**2) * values[at]
    return values


def weekends(rng, count):
    return lingering(rng, count, 0.3) + 2.0 * (np.arange(count) % 7 >= 5)


SERIES = {
    "independent days": lambda rng, count: lingering(rng, count, 0),
    "each day like the last (0.5)": lambda rng, count: lingering(rng, count, 0.5),
    "each day very like the last (0.9)": lambda rng, count: lingering(rng, count, 0.9),
    "random walks": lambda rng, count: np.cumsum(rng.standard_normal(count)),
    "slow swings under daily noise": lambda rng, n: lingering(rng, n, 0.95) + lingering(rng, n, 0),
    "a shared drift": lambda rng, count: lingering(rng, count, 0.3) + np.linspace(-2, 2, count),
    "shared weekends": weekends,
    "rare events": lambda rng, count: rng.poisson(0.15, count).astype(float),
}


def study(rng, count, series, planted=None, strength=0.0):
    """`count` days with three columns, of which a tenth is missing, as are a tenth of the nights.

    The first column follows the measure `planted`, with the correlation `strength` before it is made a count.
    """
    mornings = [FIRST_DAY + timedelta(day) for day in range(count + WEEK_NIGHTS)]
    figures = {column: series(rng, len(mornings)) for column in NIGHT_COLUMNS}
    nights = {
        morning: {column: values[at] for column, values in figures.items()}
        for at, morning in enumerate(mornings)
    }
    table = DayTable(mornings[WEEK_NIGHTS:], {name: series(rng, count) for name in "ABC"})
    if planted:
        cause = pair_figures(table, nights).measured[planted]
        own = table.columns["A"]
        table.columns["A"] = strength * cause / cause.std() + np.sqrt(1 - strength**2) * own / own.std()
    for values in table.columns.values():
        values[:] = np.round(2 * values)
        values[rng.random(count) < 0.1] = np.nan
    return pair_figures(table, {morning: night for morning, night in nights.items() if rng.random() > 0.1})
