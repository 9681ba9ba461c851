import contextlib

import numpy as np
import pytest

from edge.dsp.beats import Intervals
from edge.pipeline import analyse
from edge.settings import Settings
from edge.settings.analysis import AnalysisSettings
from edge.validation.comparison import compare
from edge.validation.estimates import Estimate, estimates_in
from edge.validation.reference import Reference, ecg_reference
from edge.validation.reference_file import beside, read_reference
from edge.validation.scores import score
from hal.errors import InputError
from hal.files import open_recording
from hal.files.part import Notes
from hal.source import Block
from tests.edge.dsp.methods.signals import beat_times_s
from tests.support import scoring
from tests.support.needs import recording

PEAKS_S = np.arange(0.5, 60)
REFERENCE = Reference.from_beats("made up", PEAKS_S)


def scored(beats_s, rates_bpm=(60, 60), reference=REFERENCE):
    ends_s, lengths_s = beats_s[1:], np.diff(beats_s)
    epochs = [
        Estimate(30 * k, rate_bpm, Intervals(ends_s[ends_s // 30 == k], lengths_s[ends_s // 30 == k]))
        for k, rate_bpm in enumerate(rates_bpm)
    ]
    return score(compare(epochs, reference))


@pytest.mark.parametrize(
    ("name", "method"), [("fsr_a", "naps"), ("fsr_normal", "wppd"), ("fibre_mat", "wppd")]
)
@pytest.mark.long
def test_agrees_with_the_independent_scorer(name, method):
    path = recording(name)
    with contextlib.closing(open_recording([path])) as source:
        records = list(analyse(source, Settings(analysis=AnalysisSettings(method=method))))
    reference = read_reference(beside(path, "beats") or beside(path, "rate"), None, Notes())
    ours, theirs = score(compare(list(estimates_in(records)), reference)), scoring.score(records, path)
    fields = {"epochs": "epochs", "coverage": "hr_coverage", "error_bpm": "hr_mae", "wrong": "hr_wrong"}
    assert {theirs_name: round(ours["heart_rate"][field], 3) for field, theirs_name in fields.items()} == {
        field: theirs[field] for field in fields.values()
    }
    if ours["intervals"]:
        assert ours["intervals"]["error_ms"] == pytest.approx(theirs["hbi_mae_ms"], rel=0.02)
        assert ours["intervals"]["coverage"] == pytest.approx(theirs["hbi_coverage"], abs=0.02)


def test_a_delay_counts_in_the_sse_alone():
    figures = scored(PEAKS_S + 0.2)
    assert figures["intervals"]["error_ms"] == pytest.approx(0, abs=1e-6)
    assert figures["intervals"]["coverage"] == 1
    assert figures["peaks"] == pytest.approx(
        {"sse_s2": 0.04, "far_per_s": 0, "fnr_per_s": 0, "valid": 59, "false": 0, "missed": 0}
    )


def test_counts_extra_and_lost_beats():
    beats_s = np.sort([*np.delete(PEAKS_S, [10, 20, 40]) + 0.2, 5.2, 45.2])
    assert scored(beats_s)["peaks"] == pytest.approx(
        {"sse_s2": 0.04, "far_per_s": 2 / 59, "fnr_per_s": 3 / 59, "valid": 56, "false": 2, "missed": 3}
    )


def test_rate_figures_and_limits_of_agreement():
    reach = 1.96 * np.std([-2, 6], ddof=1)
    assert scored(PEAKS_S, (58, 66))["heart_rate"] == pytest.approx(
        {"epochs": 2, "coverage": 1, "error_bpm": 4, "wrong": 0.5}
        | {"bias_bpm": 2, "lower_limit_bpm": 2 - reach, "upper_limit_bpm": 2 + reach}
    )


@pytest.mark.filterwarnings("error")
def test_silence_has_no_error_and_no_coverage():
    figures = scored(np.empty(0), (None, None))
    assert (figures["heart_rate"]["coverage"], figures["heart_rate"]["error_bpm"]) == (0, None)
    assert (figures["intervals"]["coverage"], figures["intervals"]["error_ms"]) == (0, None)
    assert (figures["peaks"]["missed"], figures["peaks"]["sse_s2"]) == (59, None)


def test_a_hole_in_the_reference_is_no_slow_beat():
    holed = Reference.from_beats("holed", np.delete(PEAKS_S, [5, 6, 7, *range(40, 50)]))
    assert (holed.rate_bpm(0), holed.rate_bpm(30)) == (60, None)
    assert scored(PEAKS_S + 0.2, reference=holed)["intervals"]["error_ms"] == pytest.approx(0, abs=1e-6)
    assert scored(PEAKS_S + 0.2, reference=holed)["peaks"]["false"] == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_r_peaks_are_found_between_samples_and_across_a_gap(sign):
    peaks_s = beat_times_s(70)
    from_r_s = np.arange(62 * 250)[:, None] / 250 - peaks_s
    ecg = sign * (np.exp(-((from_r_s / 0.015) ** 2)) + 0.2 * np.exp(-(((from_r_s - 0.25) / 0.05) ** 2))).sum(
        axis=1
    )
    blocks = [
        Block(ecg[None, start:end], start, 250) for start, end in ((0, 3000), (3000, 7000), (8000, None))
    ]
    found_s = ecg_reference("ECG", blocks, 250).beats_s
    assert len(found_s) >= len(peaks_s) - 7
    assert np.abs(found_s[:, None] - peaks_s).min(axis=1).max() < 0.0005


@pytest.mark.parametrize(("rate_hz", "message"), [(250, "No heartbeats"), (50, "over 60")])
def test_a_flat_or_slow_ecg_is_refused(rate_hz, message):
    with pytest.raises(InputError, match=message):
        ecg_reference("ECG", [Block(np.ones((1, 9000)), 0, rate_hz)], rate_hz)
