"""A real node on a disk that is full, read-only or holds a damaged journal."""

import os
import resource
import subprocess
from pathlib import Path

import pytest

from tests.support.broker import wait_for
from tests.support.delivery import finish_and_compare, identities
from tests.support.journals import fill_journal
from tests.support.needs import program


def in_own_mounts(script, folder):
    """A wrapper that runs `script` on `folder` ($0) in a private mount namespace, if we may have one."""
    wrapper = ["unshare", "-rm", "sh", "-c", f'{script} && exec "$@"', str(folder)]
    try:
        return wrapper if subprocess.run([*wrapper, "true"], capture_output=True).returncode == 0 else None
    except FileNotFoundError:
        return None


def assert_live_topics_say(subscriber, cause):
    state = subscriber.wait_for("state", lambda state: state["history_fault"] and state["in_bed"])
    event = subscriber.wait_for("event", lambda event: event["event"] == "bed_entry")
    health = subscriber.wait_for("health", lambda health: health["records_waiting"] and health["faults"])
    for said in (state["history_fault"], event["detail"], " ".join(health["faults"])):
        assert cause in said
    return event


def test_a_full_disk_stops_only_history_which_catches_up_when_there_is_room(node, broker, subscriber):
    node.data_dir.mkdir()
    node.configure(mqtt={"url": broker.url})
    wrapper = in_own_mounts(
        'mount -t tmpfs -o size=4m disk "$0" && fallocate -l 4m "$0/ballast"', node.data_dir
    )
    if wrapper:
        node.start(wrapper=wrapper)
        event = assert_live_topics_say(subscriber, "the disk is full")
        assert not subscriber.history()
        Path(f"/proc/{node.process.pid}/root{node.data_dir}/ballast").unlink()
    else:
        # The kernel then fails every write to a file, even root's.
        node.start(prelude="import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, -1))")
        event = assert_live_topics_say(subscriber, "cannot write the journal")
        resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
    kept = subscriber.wait_for("history", lambda record: record.get("event") == "bed_entry")
    assert (kept["offset_s"], kept["detail"] != event["detail"]) == (event["offset_s"], True)
    assert kept["journal"] != event["journal"]
    wait_for(lambda: subscriber.payloads("state")[-1]["history_fault"] is None)
    seqs = [record["seq"] for record in subscriber.history()]
    assert seqs == list(range(1, len(seqs) + 1))


@pytest.mark.long
def test_a_read_only_disk_stops_only_history_and_what_is_not_kept_is_counted(node, broker, subscriber):
    fill_journal(node.data_dir, 150)
    kept = node.records()
    node.configure(mqtt={"url": broker.url, "backlog_per_s": 100})
    wrapper = in_own_mounts('mount --bind "$0" "$0" && mount -o remount,bind,ro "$0"', node.data_dir)
    if not wrapper:
        for path in (*node.data_dir.iterdir(), node.data_dir):
            path.chmod(0o500)
        # Root obeys file modes only without this capability.
        wrapper = [program("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    node.start(wrapper=wrapper, prelude="import edge.store.journal_writer as writer; writer.MAX_WAITING = 2")
    event = assert_live_topics_say(subscriber, "read-only")
    node.wait_for_health(lambda health: health["records_not_kept"] > 0 and health["records_waiting"] == 2)
    subscriber.wait_for("history", lambda record: record["seq"] == 150)
    assert node.stop() == 0
    assert node.records() == subscriber.history() == kept
    assert event["journal"] != kept[0]["journal"]


@pytest.mark.long
def test_a_damaged_journal_is_set_aside_and_the_rest_of_it_delivered(node, broker, subscriber):
    fill_journal(node.data_dir, 300)
    before = node.records()
    path = node.data_dir / "journal.sqlite3"
    content = bytearray(path.read_bytes())
    content[200_000:210_000] = b"\xa5" * 10_000
    path.write_bytes(content)
    node.configure(mqtt={"url": broker.url, "backlog_per_s": 1000})
    node.start().wait_for_log("It is set aside as journal-damaged-1.sqlite3")
    subscriber.wait_for("history", lambda record: record["journal"] != before[0]["journal"])
    lost = node.health()["records_lost"]
    assert node.stop() == 0
    rescued = [record for record in subscriber.history() if record in before]
    assert len(rescued) == 300 - lost > 285
    assert b"\xa5" * 10_000 in (node.data_dir / "journal-damaged-1.sqlite3").read_bytes()
    assert identities(subscriber.history()) == identities(node.records())[: len(subscriber.history())]
    assert subscriber.payloads("state")


def test_a_journal_that_is_no_database_is_set_aside(node, broker, subscriber):
    node.data_dir.mkdir()
    (node.data_dir / "journal.sqlite3").write_bytes(b"rubbish " * 1000)
    node.configure(mqtt={"url": broker.url})
    node.start().wait_for_log("0 records were rescued")
    subscriber.wait_for("history")
    finish_and_compare(node, subscriber)
    assert (node.data_dir / "journal-damaged-1.sqlite3").read_bytes() == b"rubbish " * 1000
