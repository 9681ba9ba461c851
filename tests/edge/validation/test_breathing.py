import numpy as np
import pytest

from edge.validation.breathing import belt_reference
from edge.validation.reference_file import read_breaths
from hal.errors import InputError
from hal.files.part import Notes
from hal.source import Block


def belt(bpm, rate_hz=25, seconds=180):
    """Two-humped breaths on a drifting level, with a heartbeat's ripple and noise."""
    times_s = np.arange(round(seconds * rate_hz)) / rate_hz
    phase = 2 * np.pi * bpm / 60 * times_s
    noise = 0.03 * np.random.default_rng(0).standard_normal(len(times_s))
    return 40 + times_s / 50 + np.sin(phase) + 0.3 * np.sin(2 * phase) + 0.08 * np.sin(7 * times_s) + noise


def rates(wave, rate_hz=25):
    blocks = [Block(wave[None, at : at + 777], at, rate_hz) for at in range(0, len(wave), 777)]
    reference = belt_reference("Resp", blocks, rate_hz)
    return [reference.rate_bpm(offset_s) for offset_s in range(30, 150, 30)]


@pytest.mark.parametrize("rate_hz", [5, 25, 172.16])
@pytest.mark.parametrize("bpm", [4, 14, 70])
def test_counts_the_breaths_of_a_belt(bpm, rate_hz):
    assert rates(belt(bpm, rate_hz), rate_hz) == pytest.approx([bpm] * 4, abs=0.3)


@pytest.mark.parametrize("lost", [np.nan, 41.5, 41.5 + 0.02 * np.random.default_rng(1).standard_normal(1500)])
def test_a_belt_that_comes_off_gives_no_rate(lost):
    wave = belt(15)
    wave[1500:3000] = lost
    before, *without, _ = rates(wave)
    assert before is None or before == pytest.approx(15, abs=1)
    assert without == [None, None]


@pytest.mark.parametrize("wave", [np.zeros(4500), np.random.default_rng(2).standard_normal(4500)])
def test_a_belt_that_was_never_on_is_refused(wave):
    with pytest.raises(InputError, match="No breaths were found in Resp"):
        rates(wave)


@pytest.mark.parametrize(
    "text",
    [
        "time_s\n" + "".join(f"{4 * n}\n" for n in range(20)),
        "".join(f"{4 * n},25\n" for n in range(20)),
        "Time (s);Breathing rate\n" + "".join(f"{n};15,0\n" for n in range(80)),
    ],
)
def test_reads_breath_times_or_rates(tmp_path, text):
    (path := tmp_path / "night.breaths.csv").write_text(text)
    assert read_breaths(path, None, Notes()).rate_bpm(30) == pytest.approx(15)


def test_times_in_another_unit_are_refused(tmp_path):
    (path := tmp_path / "breaths.csv").write_text("".join(f"{4000 * n}\n" for n in range(20)))
    with pytest.raises(InputError, match="4000 s apart, unlike breaths"):
        read_breaths(path, None, Notes())
