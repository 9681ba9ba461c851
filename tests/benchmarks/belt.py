"""`make belt-accuracy`: the breaths that `validate` takes from a belt, against an annotator's."""

import sys

import numpy as np

from edge.validation.breathing import belt_reference
from edge.validation.comparison import RatePairs
from edge.validation.reference import BreathReference
from edge.validation.scores import WRONG_BREATHS_BPM, rate_figures
from hal.source import Block
from tests.support.needs import SHARED

RATE_HZ = 10


def epochs_of(path):
    with np.load(path) as patient:
        wave, breaths_s = patient["wave"].astype(float), patient["breaths_s"].astype(float)
    found = belt_reference("belt", [Block(wave[None], 0, RATE_HZ)], RATE_HZ)
    marked = BreathReference.of("marked", breaths_s[1:], np.diff(breaths_s))
    return [
        (at_s, found.rate_bpm(at_s), marked.rate_bpm(at_s)) for at_s in range(0, len(wave) // RATE_HZ, 30)
    ]


def main():
    if not (paths := sorted((SHARED / "patients").glob("ward_*.npz"))):
        sys.exit("No patients were found. Set BEDNODE_SHARED to the folder that holds patients/.")
    table = np.array([epoch for path in paths for epoch in epochs_of(path)], float)
    print(
        f"{len(paths)} patients:",
        rate_figures(RatePairs(*table[np.isfinite(table[:, 2])].T), WRONG_BREATHS_BPM),
    )


if __name__ == "__main__":
    main()
