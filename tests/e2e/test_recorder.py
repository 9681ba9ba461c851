import signal

import pyedflib
import pytest

from edge.node.recordings import replay_records
from edge.settings import Settings
from edge.store.raw_reading import open_raw
from hal.files import open_recording
from tests.support.broker import wait_for
from tests.support.needs import recording
from tests.support.node import NodeProcess


def heart_rates(records):
    return [record["heart_rate_bpm"] for record in records if record["type"] == "epoch"]


@pytest.mark.parametrize("name", [None, "kansas_loadcells"])
@pytest.mark.long
def test_the_files_replay_to_the_nodes_own_heart_rates(tmp_path, name):
    source = {"driver": "replay", "files": [recording(name)]} if name else {}
    with NodeProcess(tmp_path, source=source | {"speed": 1000}) as node:
        assert node.start("--for", 400).wait() == 0, node.log
        own = heart_rates(node.records())
    replayed = heart_rates(replay_records(open_recording([node.data_dir / "raw"]), Settings()))
    assert sum(rate is not None for rate in own) >= 8
    assert replayed == pytest.approx(own, abs=0.1)


def test_a_killed_node_leaves_its_open_file_readable(tmp_path):
    with NodeProcess(tmp_path, source={"speed": 20}) as node:
        node.start()
        node.wait_for_health(lambda health: health["offset_s"] > 40)
        wait_for(lambda: any(path.stat().st_size > 300_000 for path in node.data_dir.glob("raw/*")), "50 s")
        seen_s = open_raw(node.data_dir, None, None).duration_s
        node.stop(signal.SIGKILL)
    (path,) = (node.data_dir / "raw").iterdir()
    with pyedflib.EdfReader(str(path)) as reader:
        assert open_recording([path]).duration_s >= seen_s > 45
        assert 0 < reader.file_duration < 300
