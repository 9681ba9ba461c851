"""Fixtures and checks for tests of a running node. Import the fixtures into a conftest or test module."""

import contextlib
import json
import multiprocessing
import os
import random
import sys
import time

import pytest

from edge.cli.main import main
from edge.node.dispatcher import Dispatcher
from tests.support.broker import Mosquitto, Subscriber, wait_for
from tests.support.node import NodeProcess


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as mosquitto:
        yield mosquitto


@pytest.fixture
def subscriber(broker):
    with Subscriber(broker.open_port) as listening:
        yield listening


@pytest.fixture
def node(tmp_path):
    """Not yet started, and with no broker. An epoch takes 0.3 s."""
    with NodeProcess(tmp_path, source={"speed": 100}) as process:
        yield process


def of_type(kind, records):
    return [record for record in records if record["type"] == kind]


def identities(records):
    return [(record["journal"], record["seq"]) for record in records]


def wait_for_more_records(node, count=2):
    target = (node.ask({"ask": "status"})["newest_seq"] or 0) + count
    wait_for(lambda: (node.ask({"ask": "status"})["newest_seq"] or 0) >= target, "measuring to go on")


def finish_and_compare(node, subscriber):
    """Stop the node once it has caught up. The subscriber must hold its whole journal, in order."""
    caught_up_seq = node.ask({"ask": "status"})["newest_seq"]
    subscriber.wait_for("history", lambda record: record["seq"] >= caught_up_seq)
    assert node.stop() == 0, node.log
    subscriber.catch_up()
    heard, kept = subscriber.history(), node.records()
    assert heard == kept[: len(heard)]
    assert [record["seq"] for record in kept] == list(range(1, len(kept) + 1))
    offsets_s = [epoch["offset_s"] for epoch in of_type("epoch", kept)]
    assert offsets_s == [30.0 * number for number in range(len(offsets_s))]


def _be_the_node(config, runtime_dir):
    # In real time the disk has 30 s for an epoch. Sped up, the next must not overtake it.
    def journal(dispatcher, *arguments, real=Dispatcher.journal):
        wait_for(lambda: dispatcher.journal_writer.idle)
        real(dispatcher, *arguments)

    Dispatcher.journal = journal
    os.environ["RUNTIME_DIRECTORY"] = str(runtime_dir)
    os.environ.pop("NOTIFY_SOCKET", None)
    sys.argv = ["bednode", "run", "--config", str(config)]
    with config.with_name("killed.log").open("w") as sys.stderr:
        main()


def _modified_since(folder, unix_s):
    with contextlib.suppress(FileNotFoundError):
        return any(path.stat().st_mtime > unix_s for path in folder.glob("journal*"))


def _wait_for_signal(subscriber, heard_before, offset_s):
    def reached():
        states = [each for each in subscriber.heard[heard_before:] if each.topic.endswith("/state")]
        return states and json.loads(states[-1].text)["offset_s"] >= offset_s

    wait_for(reached, f"{offset_s:.0f} s of signal")


def kill_repeatedly(node, subscriber, kills, seed=0):
    """Kill the node at random moments, check what it leaves each time, and return the final journal."""
    rng, kept = random.Random(seed), []
    # Each node is forked from a process that has done the imports, during which a kill would show nothing.
    forks = multiprocessing.get_context("forkserver")
    forks.set_forkserver_preload([__name__, "edge.node.wiring", "hal.sim.bed"])
    for kill in range(kills):
        heard_before = len(subscriber.heard)
        process = forks.Process(target=_be_the_node, args=(node.config, node.runtime_dir))
        began_unix_s = time.time()
        process.start()
        try:
            # One kill in five falls in start-up, where the journal is opened and recovered.
            if kill % 5 == 4:
                wait_for(
                    lambda at_s=began_unix_s: _modified_since(node.data_dir, at_s), "the journal to open"
                )
            else:
                _wait_for_signal(subscriber, heard_before, rng.uniform(0, 100))
            time.sleep(rng.uniform(0, 0.03))
            assert process.is_alive(), node.config.with_name("killed.log").read_text()
        finally:
            process.kill()
            process.join()
        subscriber.catch_up()
        kept_before, kept = len(kept), node.records()
        _check_after_kill(kept, kept_before, subscriber.heard[heard_before:])
    assert node.start("--for", 30).wait() == 0, node.log
    subscriber.catch_up()
    kept = node.records()
    assert subscriber.history() == kept
    assert not list(node.data_dir.glob("journal-damaged*"))
    return kept


def _check_after_kill(kept, kept_before, heard):
    assert identities(kept) == [(kept[0]["journal"], seq) for seq in range(1, len(kept) + 1)]
    for each in heard:
        if each.topic.endswith(("/history", "/event")):
            record = json.loads(each.text)
            # An event that a slow disk made go out under a spare id has no number of the journal's.
            if "Not in history yet" not in (record.get("detail") or ""):
                assert kept[record["seq"] - 1] == record, "published before it was on disk"
    states = [json.loads(each.text) for each in heard if each.topic.endswith("/state")]
    if states and states[-1]["offset_s"] >= 65:
        # Of the epochs that had closed, only the one being written may be missing.
        new_epochs = of_type("epoch", kept[kept_before:])
        assert len(new_epochs) >= (states[-1]["offset_s"] - 2) // 30 - 1
