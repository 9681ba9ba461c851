import gzip
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hal.channels import Channel, Role
from hal.files import lines
from hal.files.cells import parse_clock, parse_number
from hal.files.writing import WRITERS, write_recording
from tests.hal.files.damage import OPTIONS, damaged, is_read_or_refused, sound_files
from tests.hal.files.signals import NAMES, RATE_HZ, lvm, read, save, table, volts
from tests.support.arrays import ArraySource


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@settings(max_examples=40)
@given(
    marks=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    titles=st.lists(st.sampled_from(["", "Bed 3", "Zoë, 14 March", "# 100 Hz", "gain;10"]), max_size=4),
    spell=st.sampled_from([str, str.upper, " {} ".format, '"{}"'.format]),
    lost=st.tuples(st.integers(20, 60), st.integers(0, 40)),
    empty=st.lists(st.tuples(st.integers(0, 2), st.integers(0, 119)), max_size=5),
    packed=st.booleans(),
    batch_bytes=st.sampled_from([2048, 1 << 18]),
)
def test_any_mix_of_forms_gives_the_same_signal(
    folder, marks, encoding, end, titles, spell, lost, empty, packed, batch_bytes
):
    values, gap = volts(120), slice(lost[0], sum(lost))
    for cell in empty:
        values[cell] = np.nan
    header, *rows = table(
        values, [spell(name) for name in ("time", *NAMES)], separator=marks[0], decimal=marks[1]
    )
    del rows[gap]
    values[:, gap] = np.nan
    path = save(folder / "a.csv", [*titles, header, *rows], end, encoding)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lines, "_BATCH_BYTES", batch_bytes)
        found = read(path)
    assert (found.names, found.rate_hz) == (NAMES, RATE_HZ)
    assert_array_equal(found.volts, values)


@given(st.floats(50, 2000), st.integers(3, 6), st.sampled_from([0, 1.8e9]))
def test_the_rate_is_found_from_rounded_times(folder, rate_hz, decimals, first_s):
    count = round(4 * rate_hz)
    rows = [f"{first_s + index / rate_hz:.{decimals}f},{index % 7}" for index in range(count)]
    found = read(save(folder / "a.csv", ["time_s,bcg", *rows]))
    assert found.rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert_array_equal(found.volts[0], np.arange(count) % 7)


@given(st.sampled_from([table, lvm]), st.floats(0.3, 1))
def test_a_cut_never_changes_a_value(folder, form, share):
    values = volts(100)
    path = save(folder / "cut", form(values))
    content = path.read_bytes()
    path.write_bytes(content := content[: int(share * len(content))])
    found = read(path).volts
    assert found.shape[1] >= content.count(b"\n") - (len(form(values)) - 100)
    assert_array_equal(found, values[:, : found.shape[1]])


@given(
    st.sampled_from(list(WRITERS)),
    st.integers(-9, 9),
    st.floats(-100, 100),
    st.floats(50, 2000),
    st.integers(40, 900),
)
def test_any_scale_and_rate_survives_writing(folder, suffix, exponent, offset, rate_hz, samples):
    values = (volts(samples)[:1] + offset) * 10.0**exponent
    path = folder / f"a{suffix}"
    write_recording(path, ArraySource(values, [Channel("bcg", Role.BCG)], rate_hz), overwrite=True)
    found = read(path)
    assert found.rate_hz == pytest.approx(rate_hz, rel=1e-4)
    assert_allclose(found.volts, values, rtol=0, atol=np.ptp(values) / 2000)


@given(
    st.floats(allow_nan=False, allow_infinity=False), st.sampled_from([repr, "{:.17e}".format, "{:,}".format])
)
def test_numbers_in_either_convention(value, form):
    assert parse_number(form(value), ".") == value
    assert parse_number(form(value).translate(str.maketrans(".,", ",.")), ",") == value


@given(st.datetimes(timezones=st.timezones()).filter(lambda moment: 1980 < moment.year < 9000))
def test_date_times_agree_with_the_standard_library(moment):
    assert parse_clock(moment.isoformat(), None) == pytest.approx(moment.timestamp(), abs=1e-4, rel=0)


def test_damaged_files_are_read_or_refused(tmp_path):
    rng, path = random.Random(0), tmp_path / "damaged"
    outcomes = []
    for content in sound_files(tmp_path) * 12:
        path.write_bytes(damaged(content, rng))
        outcomes.append(is_read_or_refused(path, rng.choice(OPTIONS)))
    assert outcomes.count(True) > 20 < outcomes.count(False)
