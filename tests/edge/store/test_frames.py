import threading
import time
from pathlib import Path

import numpy as np
from PIL import Image

from edge.settings import Settings
from edge.settings.camera import CameraSettings, FrameStoreSettings
from edge.settings.node import NodeSettings
from edge.store import frames
from edge.store.frames import FrameStore
from hal.camera import Frame

FRAME = Frame(np.random.default_rng(0).integers(0, 65536, (60, 80), np.uint16), 0.01)
NOON_S = 1_800_014_400.0


def store_in(folder, **store):
    camera = CameraSettings(store=FrameStoreSettings(**{"enabled": True} | store))
    return FrameStore(Settings(node=NodeSettings(data_dir=folder), camera=camera))


def wait_for(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.002)


def keep(store, folder, numbers):
    for number in numbers:
        store.push(FRAME, NOON_S + 30 * number)
        wait_for((folder / f"frames/{number:010d}.png").exists)
    store.close()


def test_nothing_is_kept_by_default(tmp_path):
    store = FrameStore(Settings(node=NodeSettings(data_dir=tmp_path)))
    store.push(FRAME, NOON_S)
    store.close()
    assert list(tmp_path.iterdir()) == []


def test_another_program_reads_the_counts_time_and_scale(tmp_path):
    keep(store_in(tmp_path), tmp_path, [0])
    with Image.open(tmp_path / "frames/0000000000.png") as image:
        assert np.array_equal(np.asarray(image), FRAME.counts)
        assert image.text == {
            "bednode_format": "1",
            "time": "2027-01-15T12:00:00.000Z",
            "kelvin_per_count": "0.01",
        }
    assert (tmp_path / "frames").stat().st_mode & 0o077 == 0


def test_pictures_are_thinned_and_shutter_frames_left_out(tmp_path):
    store = store_in(tmp_path)
    for second in range(100):
        store.push(Frame(FRAME.counts, None, shutter=second == 0), NOON_S + second)
    wait_for((tmp_path / "frames/0000000003.png").exists)
    store.close()
    assert sorted(path.stat().st_mtime - NOON_S for path in tmp_path.glob("frames/*")) == [1, 31, 61, 91]


def test_the_limit_holds_across_restarts_and_deletions_and_spares_other_files(tmp_path):
    keep(store_in(tmp_path, max_mb=0.2), tmp_path, range(20))
    (tmp_path / "frames/notes.png").write_text("mine")
    (tmp_path / "frames/0000000010.png").unlink()
    keep(store := store_in(tmp_path, max_mb=0.1), tmp_path, range(20, 25))
    assert store.deleted > 0
    kept = sorted(tmp_path.glob("frames/0*"))
    assert [int(path.stem) for path in kept] == list(range(17, 25))
    assert sum(path.stat().st_size for path in kept) <= 100_000
    assert (tmp_path / "frames/notes.png").exists()


def test_a_bad_or_full_card_is_a_fault_until_it_mends(tmp_path, monkeypatch):
    (tmp_path / "frames").touch()
    store = store_in(tmp_path)
    store.push(FRAME, 0)
    wait_for(lambda: store.health().errors == 1)
    (tmp_path / "frames").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(frames, "KEEP_FREE_BYTES", 10**18)
        store.push(FRAME, 30)
        wait_for(lambda: store.health().errors == 2)
        assert "is free" in store.health().faults[0]
    store.push(FRAME, 60)
    wait_for(lambda: not store.health().faults)
    store.close()


def test_a_stalled_card_drops_pictures_and_holds_nothing_up(tmp_path, monkeypatch):
    mended, write_bytes = threading.Event(), Path.write_bytes
    monkeypatch.setattr(Path, "write_bytes", lambda *args: mended.wait() and write_bytes(*args))
    store = store_in(tmp_path)
    for number in range(100):
        store.push(FRAME, 30.0 * number)
    assert store.health().overruns >= 91
    mended.set()
    store.close()
