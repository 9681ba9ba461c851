import csv
from datetime import UTC, datetime

import lvm_read
import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose

from hal.channels import Channel, Role
from hal.errors import InputError
from hal.files import open_recording
from hal.files.writing import WRITERS, write_recording
from tests.hal.files.signals import NAMES, read, volts
from tests.support.arrays import ArraySource

CHANNELS = [Channel("Film0", Role.BCG), Channel("LC_BCG1", Role.BCG), Channel("LC_COP0", Role.LOAD)]
VOLTS = volts(1234)
START_S = datetime(2026, 3, 14, 22, 0, 0, 250_000, UTC).timestamp()


def written(path, values=VOLTS, channels=CHANNELS, rate_hz=250, start_s=START_S):
    write_recording(path, ArraySource(values, channels, rate_hz, 500), start_s)
    return path


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize(("rate_hz", "start_s"), [(250, START_S), (172.16, None)])
def test_what_is_written_reads_back_with_its_gaps(tmp_path, zone, suffix, rate_hz, start_s):
    zone("EST5")
    values = VOLTS.copy()
    values[:, :3] = values[:, 400:700] = values[1, 900:910] = values[:, -2:] = np.nan
    found = read(written(tmp_path / f"a{suffix}", values, CHANNELS, rate_hz, start_s))
    assert (found.names, found.rate_hz, found.start_unix_s) == (NAMES, rate_hz, start_s)
    assert_allclose(found.volts, values, atol=1e-4, rtol=0)


@pytest.mark.parametrize("suffix", WRITERS)
def test_roles_survive_names_that_do_not_imply_them(tmp_path, suffix):
    channels = [Channel("chest", Role.BCG), Channel("Fuß links", Role.LOAD), Channel("Film1", Role.REFERENCE)]
    found = read(written(tmp_path / f"a{suffix}", channels=channels))
    assert (found.names, found.roles) == (["chest", "Fuß links", "Film1"], ["bcg", "load", "reference"])


def test_pyedflib_opens_the_edf(tmp_path):
    with pyedflib.EdfReader(str(written(tmp_path / "a.edf"))) as reader:
        assert (reader.filetype, reader.getSignalLabels()) == (pyedflib.FILETYPE_EDFPLUS, NAMES)
        assert list(reader.getSampleFrequencies()) == [250] * 3
        assert reader.getStartdatetime().replace(microsecond=0) == datetime(2026, 3, 14, 22)
        assert_allclose([reader.readSignal(n)[:1234] for n in range(3)], VOLTS, atol=1e-4, rtol=0)
        assert list(reader.readAnnotations()[2]) == ["gap"]


def test_lvm_read_opens_the_lvm(tmp_path):
    found = lvm_read.read(str(written(tmp_path / "a.lvm")), read_from_pickle=False, dump_file=False)
    assert found[0]["Channel names"][1:4] == NAMES
    assert_allclose(found[0]["data"][:, :4].T, [np.arange(1234) / 250, *VOLTS])


def test_a_name_cannot_become_a_formula_or_a_column(tmp_path):
    channels = [Channel(name, Role.BCG) for name in ("=1+1", "a,b;=c", "@x\n")]
    with written(tmp_path / "a.csv", channels=channels).open(newline="") as file:
        header, *rows = csv.reader(file)
    assert not any(name[0] in "=+-@" or ";" in name for name in header)
    assert_allclose(np.array(rows, float)[:, 1:].T, VOLTS)


def test_edf_keeps_the_limits_and_what_clipped(tmp_path):
    clipped = np.clip(VOLTS[:1], -1, 1)
    path = written(tmp_path / "a.edf", clipped, [Channel("bcg", Role.BCG, -1, 1)])
    assert open_recording([path]).channels == (Channel("bcg", Role.BCG, -1, 1),)
    assert (abs(read(path).volts) == 1).sum() == (abs(clipped) == 1).sum()


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    def interrupted(blocks):
        yield next(blocks)
        raise KeyboardInterrupt

    (path := tmp_path / "a.csv").write_text("precious")
    with pytest.raises(InputError, match="--force"):
        written(path)
    with pytest.raises(KeyboardInterrupt):
        write_recording(path, ArraySource(VOLTS, CHANNELS, 250, 500), overwrite=True, watch=interrupted)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]
