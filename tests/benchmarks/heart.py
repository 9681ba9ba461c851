"""For docs/accuracy.md: variability against the truth, and how often the pressure fit is kept."""

import tempfile
from pathlib import Path

import numpy as np

from edge.pipeline import Pipeline, analyse
from edge.settings import Settings
from edge.validation.pressure_fit import BeatCollector, fit, pressures, stroke_volumes
from hal.files import ReadOptions, open_recording
from hal.sim.bed import SimulatedBed
from hal.sim.scenario import Action, Move, Scenario
from tests.edge.night.cardiac.hearts import variability_ms, write_pressure_recording
from tests.support.needs import recording

FITS = 20


def print_variability(name, source, beats_s):
    epochs = [body for body in analyse(source, Settings()) if body["type"] == "epoch"]
    # None can come before three minutes have passed.
    due, beats_s, rows = epochs[6:], np.array(beats_s), []
    for epoch in due:
        if epoch["rmssd_ms"] is not None:
            end_s = epoch["offset_s"] + 30
            truth = variability_ms(beats_s[(beats_s >= end_s - 300) & (beats_s < end_s)])
            rows.append((epoch["rmssd_ms"], epoch["sdnn_ms"], *truth))
    waves = sum(epoch["ij_ms"] is not None for epoch in epochs)
    print(f"{name}: waves in {waves}/{len(epochs)} epochs, variability in {len(rows)}/{len(due)}", end="")
    for index, measure in enumerate(("RMSSD", "SDNN") if rows else ()):
        ours, truth = np.array(rows)[:, [index, index + 2]].T
        worst = np.abs(ours / truth - 1).max()
        print(f"; {measure} last {ours[-1]} for {truth[-1]:.1f} ms, worst {worst:.1%}", end="")
    print()


def scores_of(path):
    source, collector = open_recording([path]), BeatCollector()
    pipeline = Pipeline(source.channels, source.rate_hz, Settings())
    pipeline.on_epoch = collector.push
    for block in source.blocks():
        pipeline.push(block)
    pipeline.flush()
    beats, responses = collector.beats(), {}
    for name, read in ("reBAP", pressures), ("SV", stroke_volumes):
        reference = open_recording([path], ReadOptions(only_reference=name))
        responses |= read(beats, reference.blocks(), reference.rate_hz, 100)
    return fit(beats, responses)[1]


def print_fits(path, related):
    fits = []
    for seed in range(FITS):
        write_pressure_recording(path, 600, seed, related)
        fits.append(scores_of(path))
    for scores in zip(*fits, strict=True):
        error, baseline, coverage = np.mean([(s.error, s.baseline_error, s.coverage) for s in scores], axis=0)
        print(
            f"{'related' if related else 'unrelated'} {scores[0].response}: error {error:.2f}, "
            f"baseline {baseline:.2f}, coverage {coverage:.0%}, kept {sum(s.useful for s in scores)}/{FITS}"
        )


def main():
    for name in ("kansas_loadcells", "fsr_a", "fsr_normal"):
        path = recording(name)
        print_variability(
            name, open_recording([path]), np.loadtxt(path.with_suffix(".beats.csv"), skiprows=1)
        )
    for rate_bpm, noise in (64, 0.04), (110, 0.04), (64, 0.5), (110, 0.5):
        scenario = Scenario(moves=(Move(Action.ENTER, -20),), heart_rate_bpm=rate_bpm, noise=noise)
        beats_s = []
        bed = SimulatedBed(scenario, 900, beats_s.append)
        print_variability(f"simulated, {rate_bpm} bpm, noise {noise}", bed, beats_s)
    with tempfile.TemporaryDirectory() as folder:
        for related in True, False:
            print_fits(Path(folder) / "fit.csv", related)


if __name__ == "__main__":
    main()
