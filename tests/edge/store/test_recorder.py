import errno
import os
import shutil
import threading
from types import SimpleNamespace

import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose

from edge.settings import Settings
from edge.settings.node import NodeSettings
from edge.settings.recorder import RecorderSettings
from edge.store import recorder as recorder_module
from edge.store.raw_reading import open_raw
from edge.store.raw_ring import stay_of_raw_file
from edge.store.recorder import Recorder
from edge.store.stays import Stay
from hal.channels import Channel, Role
from hal.errors import InputError
from hal.files import open_recording
from hal.source import Block
from tests.hal.files.signals import read, whole
from tests.support.broker import wait_for

CHANNELS = (Channel("Film0", Role.BCG, -5, 5), Channel("LC_COP0", Role.LOAD, -5, 5))
RATE_HZ = 50
ZERO_S = 1_800_000_000.25


def signal(start_s, stop_s, rate_hz=RATE_HZ):
    index = np.arange(round(start_s * rate_hz), round(stop_s * rate_hz))
    return np.array([np.sin(index / 7), np.cos(index / 1000)])


def start(folder, channels=CHANNELS, rate_hz=RATE_HZ, **keys):
    recorder = RecorderSettings(**{"keep_free_mb": 0} | keys)
    return Recorder(Settings(node=NodeSettings(data_dir=folder), recorder=recorder), channels, rate_hz)


def play(recorder, start_s, stop_s, in_bed=True, rate_hz=RATE_HZ, gain=1, zero_s=ZERO_S, trusted=True):
    volts, first = gain * signal(start_s, stop_s, rate_hz), round(start_s * rate_hz)
    for at in range(0, volts.shape[1], 349):
        recorder.push(Block(volts[:, at : at + 349], first + at, rate_hz), in_bed, zero_s, trusted)


def files(folder):
    return sorted((folder / "raw").glob("*.edf"))


def spans_s(folder):
    recordings = (open_recording([path]) for path in files(folder))
    return [(round(each.start_unix_s - ZERO_S, 1), round(each.duration_s, 1)) for each in recordings]


@pytest.mark.parametrize("rate_hz", [50, 172.16])
def test_a_stay_is_kept_in_five_minute_files_with_a_margin(tmp_path, rate_hz):
    recorder = start(tmp_path, rate_hz=rate_hz)
    for stretch in ((0, 400, False), (400, 1000, True), (1000, 1500, False), (1500, 1510, True)):
        play(recorder, *stretch, rate_hz=rate_hz)
    recorder.close()
    assert spans_s(tmp_path) == [(330, 300), (630, 300), (930, 150), (1440, 70)]
    expected = signal(330, 1510, rate_hz)
    expected[
        :, round(1080 * rate_hz) - round(330 * rate_hz) : round(1440 * rate_hz) - round(330 * rate_hz)
    ] = np.nan
    assert_allclose(read(tmp_path / "raw").volts, expected, atol=1e-4)
    with pyedflib.EdfReader(str(files(tmp_path)[0])) as reader:
        assert reader.filetype == pyedflib.FILETYPE_EDFPLUS
        assert_allclose(reader.readSignal(0)[:999], expected[0, :999], atol=1e-4)
    assert not recorder.health().faults


def test_no_file_holds_two_stays_and_an_export_joins_them_without_a_seam(tmp_path):
    recorder, change_s = start(tmp_path), 103.5
    play(recorder, 0, change_s)
    recorder.begin_stay("snext", round(change_s * RATE_HZ))
    # The clock is read anew for each block, and so wavers.
    recorder.push(Block(signal(change_s, 200), 0, RATE_HZ), True, ZERO_S + change_s - 0.001, True)
    recorder.close()
    assert list(map(stay_of_raw_file, files(tmp_path))) == [None, "snext"]
    assert_allclose(read(tmp_path / "raw").volts, signal(0, 200), atol=1e-4)
    assert open_raw(tmp_path, None, None, Stay("snext", 0)).duration_s == 200 - change_s


def test_margins_that_overlap_are_kept_once(tmp_path):
    recorder = start(tmp_path)
    for stretch in ((0, 100, True), (100, 200, False), (200, 250, True)):
        play(recorder, *stretch)
    recorder.close()
    assert spans_s(tmp_path) == [(0, 180), (180, 70)]
    assert_allclose(read(tmp_path / "raw").volts, signal(0, 250), atol=1e-4)


@pytest.mark.parametrize(
    ("keys", "in_bed", "expected"),
    [
        ({}, False, []),
        ({}, None, [(0, 200)]),
        ({"when": "always"}, False, [(0, 200)]),
        ({"enabled": False}, True, []),
    ],
)
def test_when_it_records(tmp_path, keys, in_bed, expected):
    recorder = start(tmp_path, **keys)
    play(recorder, 0, 10, None)
    play(recorder, 10, 200, in_bed)
    recorder.close()
    assert spans_s(tmp_path) == expected


def test_bdf_is_finer_and_shares_the_ring(tmp_path):
    for form, zero_s in (("edf", ZERO_S), ("bdf", ZERO_S + 100)):
        recorder = start(tmp_path, format=form)
        play(recorder, 0, 100, zero_s=zero_s)
        recorder.close()
    assert sorted(path.name[:7] + path.suffix for path in (tmp_path / "raw").iterdir()) == [
        "0000001.edf",
        "0000002.bdf",
    ]
    assert_allclose(read(tmp_path / "raw").volts[:, 100 * RATE_HZ :], signal(0, 100), atol=4e-7)


def test_gaps_stay_gaps(tmp_path):
    recorder, expected = start(tmp_path), signal(0, 1000)
    for stretch in ((0, 100), (110, 290), (920, 1000)):
        play(recorder, *stretch)
    recorder.close()
    expected[:, 100 * RATE_HZ : 110 * RATE_HZ] = expected[:, 290 * RATE_HZ : 920 * RATE_HZ] = np.nan
    assert_allclose(read(tmp_path / "raw").volts, expected, atol=1e-4)


def test_a_channel_without_limits_is_never_clipped(tmp_path):
    recorder = start(tmp_path, [Channel("bcg", Role.BCG), CHANNELS[1]])
    expected = signal(0, 100)
    expected[0] *= np.repeat([0, 1e-6, 1e-5, 1e-4], 1250)
    for at in range(0, 5000, 125):
        recorder.push(Block(expected[:, at : at + 125], at, RATE_HZ), True, ZERO_S, True)
    recorder.close()
    assert len(list((tmp_path / "raw").iterdir())) == 1
    assert_allclose(read(tmp_path / "raw").volts[0], expected[0], atol=2e-8)


def test_the_ring_keeps_the_newest_within_its_size_and_touches_nothing_else(tmp_path):
    (tmp_path / "raw").mkdir()
    (mine := tmp_path / "raw" / "keep.txt").write_text("mine")
    # The second run's clock is behind.
    for zero_s in (ZERO_S + 9999, ZERO_S):
        recorder = start(tmp_path, max_mb=0.25)
        play(recorder, 0, 1200, zero_s=zero_s)
        recorder.close()
        assert 150_000 < sum(path.stat().st_size for path in files(tmp_path)) <= 250_000
    assert spans_s(tmp_path) == [(300, 300), (600, 300), (900, 300)]
    assert recorder.files_deleted == 4
    assert mine.read_text() == "mine"


@pytest.fixture
def card(tmp_path, monkeypatch):
    """A disk of `size` bytes that holds only the recordings."""
    card = SimpleNamespace(size=1_200_000)

    def usage(_):
        return SimpleNamespace(free=card.size - sum(path.stat().st_size for path in files(tmp_path)))

    monkeypatch.setattr(shutil, "disk_usage", usage)
    return card


def test_it_leaves_the_reserve_free_and_gives_way_while_the_bed_is_empty(tmp_path, card, monkeypatch):
    monkeypatch.setattr(recorder_module, "_IDLE_CHECK_S", 0.05)
    recorder = start(tmp_path, keep_free_mb=1)
    play(recorder, 0, 1130)
    play(recorder, 1130, 1300, False)
    wait_for(lambda: [path.name[:7] for path in files(tmp_path)] == ["0000003", "0000004"], "two files")
    card.size = 1_000_000
    wait_for(lambda: not files(tmp_path), "the room")
    recorder.close()


def test_a_full_card_is_a_fault_until_there_is_room(tmp_path, card):
    recorder = start(tmp_path, keep_free_mb=2)
    play(recorder, 0, 100)
    wait_for(lambda: recorder.health().missed_samples == 100 * RATE_HZ, "the count")
    assert "keep_free_mb" in recorder.health().faults[0] and not files(tmp_path)
    card.size = 5_000_000
    play(recorder, 100, 200)
    recorder.close()
    assert spans_s(tmp_path) == [(120, 80)] and not recorder.health().faults


def test_a_failing_card_costs_only_the_time_that_it_fails(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    recorder = start(tmp_path)
    play(recorder, 0, 100)
    wait_for(lambda: files(tmp_path) and files(tmp_path)[0].stat().st_size > 24_000, "the first file")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        play(recorder, 100, 110)
        wait_for(lambda: recorder.health().faults, "the fault")
    play(recorder, 110, 200)
    recorder.close()
    found = read(tmp_path / "raw").volts
    for start_s, stop_s in ((0, 90), (120, 200)):
        assert_allclose(found[:, start_s * RATE_HZ : stop_s * RATE_HZ], signal(start_s, stop_s), atol=1e-4)
    assert recorder.health().errors and not recorder.health().faults


def test_a_stuck_card_never_holds_up_the_caller(tmp_path, monkeypatch):
    unstuck = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: unstuck.wait())
    monkeypatch.setattr(recorder_module, "BACKLOG_BYTES", 100_000)
    recorder = start(tmp_path)
    play(recorder, 0, 1000)
    health = recorder.health()
    assert health.overruns == 1 and "too slow" in health.faults[0]
    unstuck.set()
    recorder.close()
    kept = read(tmp_path / "raw").volts.shape[1]
    assert kept + health.missed_samples == 1000 * RATE_HZ and 8 * kept < 110_000
    assert not recorder.health().faults


def test_all_but_the_last_seconds_are_on_the_disk_at_any_time(tmp_path, monkeypatch):
    synced_bytes = [0]
    monkeypatch.setattr(os, "fsync", lambda file: synced_bytes.append(os.fstat(file).st_size))
    recorder = start(tmp_path)
    for second in range(23):
        play(recorder, second, second + 1)
    wait_for(
        lambda: files(tmp_path) and int(files(tmp_path)[0].read_bytes()[236:244] or 0) >= 17, "the header"
    )
    (cut := tmp_path / "cut.edf").write_bytes(files(tmp_path)[0].read_bytes()[: synced_bytes[-1]])
    recorder.close()
    assert_allclose(read(cut).volts[:, : 17 * RATE_HZ], signal(0, 17), atol=1e-4)


def test_a_file_that_is_deleted_while_open_is_begun_again(tmp_path):
    recorder = start(tmp_path)
    play(recorder, 0, 20)
    wait_for(lambda: files(tmp_path) and files(tmp_path)[0].stat().st_size > 5000, "the first file")
    shutil.rmtree(tmp_path / "raw")
    play(recorder, 20, 28)
    wait_for(lambda: recorder.health().errors, "the error")
    play(recorder, 28, 90)
    recorder.close()
    assert spans_s(tmp_path) == [(30, 60)]


def test_times_from_before_the_clock_was_set_are_put_right_or_flagged(tmp_path):
    recorder = start(tmp_path)
    play(recorder, 0, 300, zero_s=ZERO_S - 86_400, trusted=False)
    play(recorder, 300, 400)
    recorder.close()
    assert not open_recording(files(tmp_path)[:1]).time_trusted
    found = open_raw(tmp_path, ZERO_S + 100, ZERO_S + 200)
    assert (found.start_unix_s, found.time_trusted) == (ZERO_S + 100, True)
    assert_allclose(whole(found).volts, signal(100, 200), atol=1e-4)


def test_a_range_across_files_and_runs(tmp_path):
    for zero_s, channels in ((ZERO_S - 5000, CHANNELS[::-1]), (ZERO_S, CHANNELS), (ZERO_S + 500, CHANNELS)):
        recorder = start(tmp_path, channels)
        play(recorder, 0, 400, zero_s=zero_s)
        recorder.close()
    expected = np.hstack([signal(250, 400), signal(400, 500) * np.nan, signal(0, 50)])
    assert_allclose(whole(open_raw(tmp_path, ZERO_S + 250, ZERO_S + 550)).volts, expected, atol=1e-4)
    with pytest.raises(InputError, match="No raw signal was kept in that range"):
        open_raw(tmp_path, ZERO_S + 400, ZERO_S + 500)
    with pytest.raises(InputError, match="--since"):
        open_raw(tmp_path, None, None)
