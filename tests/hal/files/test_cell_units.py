"""Reference files with units in their cells."""

import pytest

from edge.validation.reference_file import read_reference
from hal.errors import InputError
from hal.files.part import Notes


def read(tmp_path, header, form):
    rows = "".join(form.format(s=s, ms=1000 * s, bpm=60 if s <= 45 else 90) + "\n" for s in range(91))
    (path := tmp_path / "a.rate.csv").write_text(header + rows, "utf-8")
    return read_reference(path, None, Notes())


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time_s,heart_rate_bpm\n", "{s} s,{bpm}"),
        ("time,hr\n", "{ms}ms,{bpm} bpm"),
        ("Pulse;Time\n", "{bpm},0 BPM;{s},0\xa0sec"),
        ("", "{ms} ms {bpm} bpm"),
    ],
)
def test_units_in_cells_are_read(tmp_path, header, form):
    reference = read(tmp_path, header, form)
    assert (reference.rate_bpm(0), reference.rate_bpm(60)) == pytest.approx((60, 90))


@pytest.mark.parametrize(
    ("header", "form", "said"),
    [
        ("time_s,hr\n", "{ms} ms,{bpm}", "line 2.*another unit"),
        ("time,hr\n0 s,60\n", "{ms} ms,{bpm}", "line 3.*another unit"),
        ("time,hr\n", "0m{s}s,{bpm}", "line 2.*under .time. is no known time"),
    ],
)
def test_a_time_that_cannot_be_read_is_named(tmp_path, header, form, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, header, form)
