"""A real node whose bed changes hands."""

import itertools
import json
from datetime import datetime

import pytest

from edge.store.frames import picture_files, stay_of_picture
from edge.store.raw_ring import ring_files, stay_of_raw_file
from tests.support.broker import wait_for
from tests.support.command import bednode
from tests.support.delivery import identities
from tests.support.schema import assert_valid

NAME = 'Zoë "=1+1" <b>'


@pytest.fixture
def sleeper(node, capsys, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(node.runtime_dir))
    return lambda *words: bednode(capsys, "sleeper", *words, "--config", node.config, "--json").objects


def marks(data_dir):
    raw = {stay_of_raw_file(path) for _, path in ring_files(data_dir / "raw")}
    return raw, set(map(stay_of_picture, picture_files(data_dir / "frames")))


@pytest.mark.long
def test_a_new_stay_ends_the_last_one_s_alerts_and_an_erased_one_leaves_nothing(
    node, broker, subscriber, sleeper
):
    # The simulated sleeper breathes too fast for this limit, whoever is admitted.
    alerts = {"low_breathing_rate_bpm": 6, "high_breathing_rate_bpm": 7, "rate_hold_s": 5}
    node.configure(node={"trust_clock": "always"}, mqtt={"url": broker.url}, fhir={}, alerts=alerts)
    node.configure(source={"speed": 30}, recorder={"keep_free_mb": 0}, camera={"driver": "simulate"})
    node.configure(**{"camera.store": {"enabled": True}})
    [first] = sleeper("admit", NAME, "--patient", "Patient/zoe-1")
    node.start()
    subscriber.wait_for("state", lambda state: state["sleeper"] == NAME and state["active_alerts"])
    subscriber.wait_for("fhir")

    [second] = sleeper("admit", "Ben", "--profile", "child", "--patient", "Patient/ben-2")
    subscriber.wait_for(
        "fhir", lambda each: each["subject"]["reference"] == "Patient/ben-2" and "valueQuantity" in each
    )
    history = subscriber.history()
    stays = [record["stay"] for record in history]
    assert stays == sorted(stays, key=[first["stay"], second["stay"]].index)
    ending = [record for record in history if record["stay"] == first["stay"] and record["type"] != "health"]
    assert (ending[-2]["event"], ending[-1]["type"]) == ("high_breathing_rate_cleared", "night")
    starts_s = [
        datetime.fromisoformat(each["time"]).timestamp() for each in history if each["type"] == "epoch"
    ]
    assert all(later - earlier > 29.9 for earlier, later in itertools.pairwise(starts_s))
    for payload in history + subscriber.payloads("state") + subscriber.payloads("health"):
        assert_valid(payload)
        assert payload["source"] == "simulated"
    assert {each["meta"]["security"][0]["code"] for each in subscriber.payloads("fhir")} == {"HTEST"}
    both = {first["stay"], second["stay"]}
    assert marks(node.data_dir) == (both, both)

    [erased] = sleeper("erase", NAME.upper(), "--yes")
    assert erased["records"] == stays.count(first["stay"])
    assert marks(node.data_dir) == ({second["stay"]}, {second["stay"]})
    for path in filter(lambda path: path.is_file(), node.data_dir.rglob("*")):
        for trace in (first["stay"], "zoe-1", json.dumps(NAME)):
            assert trace.encode() not in path.read_bytes(), path
    newest_seq = node.records()[-1]["seq"]
    subscriber.wait_for("history", lambda record: record["seq"] > newest_seq)
    health = node.health()
    assert (health["faults"], health["records_lost"]) == ([], 0)
    assert node.stop() == 0
    subscriber.catch_up()
    journal = history[0]["journal"]
    assert identities(subscriber.history()) == [(journal, n + 1) for n in range(node.records()[-1]["seq"])]


@pytest.mark.long
def test_a_backlog_is_filed_under_nobody_once_the_stays_are_lost(node, broker, subscriber):
    node.configure(node={"trust_clock": "always"}, source={"speed": 200}, fhir={"patient": "Patient/anna"})
    assert node.start("--for", 65).wait() == 0
    (node.data_dir / "stays.json").unlink()
    node.configure(mqtt={"url": broker.url}, fhir={"patient": "Patient/ben"})
    assert node.start("--for", 35).wait() == 0
    subscriber.catch_up()
    assert len(subscriber.history()) > 4 and not subscriber.on("fhir") and "it has gone" in node.log


@pytest.mark.long
def test_a_backlog_is_filed_under_the_patient_who_was_set_when_it_was_measured(node, broker, subscriber):
    node.configure(node={"trust_clock": "always"}, source={"speed": 200}, fhir={"patient": "Patient/anna"})
    assert node.start("--for", 95).wait() == 0
    node.configure(mqtt={"url": broker.url}, fhir={"patient": "Patient/ben"})
    assert node.start("--for", 65).wait() == 0
    wait_for(lambda: len(subscriber.payloads("fhir")) >= 10)
    subjects = [each["subject"]["reference"] for each in subscriber.payloads("fhir")]
    assert subjects == ["Patient/anna"] * 6 + ["Patient/ben"] * 4
    [night] = [record for record in node.records() if record["type"] == "night"]
    assert (night["stay"], night["monitored_s"]) == (node.records()[0]["stay"], 90)
    assert not any(heard.text for heard in subscriber.on("night"))
