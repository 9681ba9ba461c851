"""`make days-accuracy`: how often nights against days finds a planted link, and how often a false one."""

import sys

import numpy as np

from edge.report.findings import find_links
from tests.edge.report.made_up_days import SERIES, study

LENGTHS = (21, 45, 90)
PLANTED = ("night_sleep_quality_pct", "week_sd_bed_time_h")


def share(trials, seed, count, series, planted=None, strength=0.0):
    rng, hits = np.random.default_rng([seed, count]), 0
    for _ in range(trials):
        found = [each for each in find_links(study(rng, count, series, planted, strength)) if each.clear]
        hits += any(not planted or (each.column, each.measure.column) == ("A", planted) for each in found)
    return f"{hits / trials:.1%}"


def main(trials, seed):
    print(f"{trials} trials each, of {LENGTHS} days. Unrelated series with any link reported:")
    for name, series in SERIES.items():
        print(
            f"| {name} |",
            " | ".join(share(trials, seed, count, series) for count in LENGTHS),
            "|",
            flush=True,
        )
    print("Planted links found:")
    series = SERIES["each day like the last (0.5)"]
    for planted in PLANTED:
        for strength in (0.5, 0.7, 0.9):
            shares = (share(trials // 4, seed, count, series, planted, strength) for count in LENGTHS)
            print(f"| {planted} | {strength} |", " | ".join(shares), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
