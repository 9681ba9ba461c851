import sys
from datetime import UTC, datetime

import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hal.files.edf_header import EdfHeader, read_header
from tests.hal.files.signals import read, refusal
from tests.support.needs import shared

START = datetime(2026, 3, 14, 22)


def wave(rate_hz, seconds=20):
    return np.sin(2 * np.pi * 0.7 * np.arange(seconds * rate_hz) / rate_hz)


def save_edf(path, rates_hz, kind=pyedflib.FILETYPE_EDFPLUS, unit="V"):
    scale = {
        "dimension": unit,
        "physical_min": -2,
        "physical_max": 2,
        "digital_min": -32768,
        "digital_max": 32767,
    }
    with pyedflib.EdfWriter(str(path), len(rates_hz), kind) as writer:
        writer.setStartdatetime(START)
        writer.setSignalHeaders(
            [scale | {"label": name, "sample_frequency": hz} for name, hz in rates_hz.items()]
        )
        writer.writeSamples([wave(rate_hz) for rate_hz in rates_hz.values()])
    return path


@pytest.mark.parametrize("name", ["test_subsecond", "test_utf8"])
def test_real_files(name):
    path = shared(f"formats/edf/{name}.edf")
    found = read(path)
    with pyedflib.EdfReader(str(path)) as reader:
        assert_allclose(found.volts[0], reader.readSignal(0) * 1e-6, atol=1e-12)
        start_s = reader.getStartdatetime().replace(microsecond=0, tzinfo=UTC).timestamp()
        assert found.start_unix_s == pytest.approx(start_s + reader.starttime_subsecond / 1e7, abs=1e-5)
    assert found.rate_hz == 128


@pytest.mark.parametrize(
    "kind", [pyedflib.FILETYPE_EDF, pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS]
)
def test_signals_of_different_rates_come_at_the_fastest_pulse_rate(tmp_path, kind):
    rates_hz = {"ECG": 500, "Film0": 200, "Film1": 100, "LC_COP0": 25, "SpO2": 1}
    found = read(save_edf(tmp_path / "a.edf", rates_hz, kind, "mV"))
    assert (found.rate_hz, found.roles) == (200, ["reference", "bcg", "bcg", "load"])
    assert found.start_unix_s == START.replace(tzinfo=UTC).timestamp()
    assert_allclose(found.volts[:, 2:-8], np.tile(wave(200)[2:-8] / 1000, (4, 1)), atol=5e-6)
    assert "LC_COP0 from 25 Hz" in found.notes and "'SpO2'" in found.notes


def test_a_reference_can_be_read_at_its_own_rate(tmp_path):
    found = read(save_edf(tmp_path / "a.edf", {"ECG": 500, "bcg": 50}), only_reference="ecg")
    assert (found.rate_hz, found.names) == (500, ["ECG"])


@pytest.mark.parametrize("stated", [b"20      ", b"-1      ", b"0       "])
def test_a_cut_file_gives_its_whole_records(tmp_path, capfd, stated):
    path = save_edf(tmp_path / "a.edf", {"bcg": 100})
    before, content = read(path), path.read_bytes()
    path.write_bytes(content[:236] + stated + content[244:-10])
    found = read(path)
    assert_array_equal(found.volts, before.volts[:, :1900])
    assert "19 whole records" in found.notes
    assert capfd.readouterr().out == ""


def test_a_long_cut_file_is_resampled_as_the_whole_one_is(tmp_path):
    path = save_edf(tmp_path / "a.edf", {"bcg": 1000, "ECG": 2500, "LC_COP0": 7})
    before = read(path).volts
    path.write_bytes(path.read_bytes()[:-10])
    assert_array_equal(read(path).volts[:, :18_000], before[:, :18_000])


def test_zeros_after_a_power_cut_are_not_signal(tmp_path):
    path = save_edf(tmp_path / "a.edf", {"bcg": 100})
    lost = 3 * read_header(path).record_bytes
    path.write_bytes(path.read_bytes()[:-lost] + bytes(lost))
    assert read(path).volts.shape == (1, 1700)


def test_the_breaks_of_discontinuous_edf_are_gaps(tmp_path):
    path = save_edf(tmp_path / "a.edf", {"bcg": 100})
    expected, header, content = read(path).volts, read_header(path), path.read_bytes()
    start, stop = (header.size + record * header.record_bytes for record in (5, 8))
    path.write_bytes(
        content[:192] + b"EDF+D".ljust(44) + b"17".ljust(8) + content[244:start] + content[stop:]
    )
    expected[:, 500:800] = np.nan
    assert_array_equal(read(path).volts, expected)


def test_a_header_that_bends_the_standard_is_read(tmp_path):
    path = save_edf(tmp_path / "a.edf", {"bcg": 100})
    expected, content = read(path).volts, path.read_bytes()
    path.write_bytes(
        content[:8] + "Zoë".encode("latin-1").ljust(80) + content[88:176] + b"22:00:00" + content[184:]
    )
    assert_array_equal(read(path).volts, expected)


@pytest.mark.parametrize(("at", "text", "said"), [(252, b"9999", "signals"), (236, b"many", "damaged")])
def test_a_damaged_header_is_refused(tmp_path, at, text, said):
    path = save_edf(tmp_path / "a.edf", {"bcg": 100})
    content = path.read_bytes()
    path.write_bytes(content[:at] + text + content[at + len(text) :])
    assert said in refusal(path)


def with_header(path, fields=(), **first_signal):
    header = read_header(path)
    signals = [header.signals[0] | first_signal, *header.signals[1:]]
    path.write_bytes(
        EdfHeader(header.fields | dict(fields), signals).encode() + path.read_bytes()[header.size :]
    )
    return path


@pytest.mark.parametrize("kind", [pyedflib.FILETYPE_EDF, pyedflib.FILETYPE_BDF, pyedflib.FILETYPE_BDFPLUS])
@pytest.mark.parametrize(
    "limits",
    [{}, {"physical_min": "3.5", "physical_max": "-1E-2"}, {"digital_min": "-900", "digital_max": "77"}],
)
def test_samples_are_those_that_pyedflib_reads(tmp_path, kind, limits):
    path = with_header(save_edf(tmp_path / "a.edf", {"Film0": 900, "Film1": 900}, kind), **limits)
    with pyedflib.EdfReader(str(path)) as reader:
        assert_allclose(read(path).volts, [reader.readSignal(0), reader.readSignal(1)], atol=1e-12)


def test_numbers_with_a_decimal_comma_are_read(tmp_path):
    path = save_edf(tmp_path / "a.edf", {"bcg": 100}, pyedflib.FILETYPE_EDF)
    expected = read(with_header(path, {"record_s": "0.5"}, physical_min="-2.5", physical_max="1.25E1"))
    limits = {"physical_min": "-2,5", "physical_max": "1,25E1", "digital_max": "32767,0"}
    found = read(with_header(path, {"record_s": "0,5"}, **limits))
    assert_array_equal(found.volts, expected.volts)
    assert found.rate_hz == 200 and "decimal marks" in found.notes


@pytest.mark.parametrize(
    "limit",
    [
        {"physical_min": "2"},
        {"physical_min": "nan"},
        {"physical_max": "1,000.5"},
        {"physical_max": "1E999"},
        {"digital_max": "-32768"},
        {"digital_max": "65535"},
        {"digital_max": "32,767"},
    ],
)
def test_limits_that_give_no_scale_are_refused(tmp_path, limit):
    said = refusal(with_header(save_edf(tmp_path / "a.edf", {"bcg": 100}), **limit))
    assert "no usable range" in said and repr(*limit.values()) in said


def test_reading_needs_no_pyedflib(tmp_path, monkeypatch):
    path = save_edf(tmp_path / "a.bdf", {"bcg": 100}, pyedflib.FILETYPE_BDFPLUS)
    monkeypatch.setitem(sys.modules, "pyedflib", None)
    assert_allclose(read(path).volts[0], wave(100), atol=1e-4)
