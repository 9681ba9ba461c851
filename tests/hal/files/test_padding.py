"""Files that are nearly all blank lines, remarks or zero bytes."""

import gzip

import pytest

from tests.hal.files.signals import lvm, read, refusal, table, volts


def padded(path, lines, padding, megabytes):
    with gzip.open(path, "wb") as file:
        file.write("".join(f"{line}\n" for line in lines).encode())
        file.write(padding * (megabytes * 1_000_000 // len(padding)))
    return path


@pytest.mark.parametrize("lines", [table(volts()), lvm(volts())], ids=["csv", "lvm"])
def test_millions_of_blank_lines_are_refused(tmp_path, lines):
    assert "blank or remarks, and 300 are samples" in refusal(padded(tmp_path / "a.gz", lines, b"\n", 3))


@pytest.mark.parametrize("padding", [b"\0", b" " * 50_000 + b"\n"], ids=["zeros", "long lines"])
def test_a_gzip_file_that_unpacks_without_end_is_refused(tmp_path, padding):
    assert "over 200 times its size" in refusal(padded(tmp_path / "a.gz", table(volts()), padding, 40))


def test_a_spreadsheet_s_million_empty_lines_are_skipped(tmp_path):
    assert read(padded(tmp_path / "a.gz", table(volts()), b"\n", 1)).volts.shape == (3, 300)
