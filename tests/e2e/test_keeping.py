"""State that could not be read is not state that does not exist."""

import contextlib
import json
import shutil
import sqlite3
import subprocess
import time
import zlib

import pytest

from edge.settings import load_settings
from edge.store import layout
from edge.store.journal import read_records
from edge.store.stay_book import read_register
from tests.e2e.test_disk_faults import in_own_mounts
from tests.support.broker import Subscriber, wait_for
from tests.support.journals import restore_version_1
from tests.support.needs import BEDNODE
from tests.support.unit import ALERT, Unit


@pytest.fixture
def unit(tmp_path, capsys):
    with Unit(tmp_path, capsys) as unit:
        yield unit


def with_an_alert_and_a_limit(unit):
    alert = unit.start().wait_for_alert()
    assert unit.run("alerts", "set", "profile=child").status == 0
    return alert


@pytest.mark.parametrize("spoil", ["missing", "damaged", "older"])
def test_lost_stays_file_nothing_under_the_next_patient_and_keep_the_alerts(unit, spoil):
    path = unit.data_dir / "stays.json"
    unit.configure(fhir={"patient": "Patient/anna"})
    unit.start().wait_until_stored()
    older = path.read_text()
    unit.run("sleeper", "admit", "Ben", "--profile", "child", "--patient", "Patient/ben")
    unit.stop().configure(fhir={"patient": "Patient/ben"})
    alert = unit.start().wait_for_alert()
    unit.run("alerts", "set", "no_breathing_s=44")
    unit.stop()
    path.unlink() if spoil == "missing" else path.write_text(older if spoil == "older" else older[:50])
    if spoil != "older":
        assert "stays.json cannot be read" in unit.run("export", "--format", "fhir").err
    for _ in range(2):
        unit.start().wait_for_alert("memory_lost")
        assert "sleeper admit" in unit.faults() and unit.alerts()[ALERT] == alert
        assert (unit.limits()["profile"], unit.limits()["no_breathing_s"]) == ("child", 44)
        unit.wait_until_stored()
        register = read_register(load_settings(unit.config))
        owners = {register.owner(record["stay"]) for record in read_records(unit.data_dir)}
        assert {stay and stay.patient for stay in owners} <= {None, "Patient/anna"}
        unit.stop()
    assert unit.start().run("sleeper", "admit", "Ben").status == 0
    wait_for(lambda: not unit.faults(), unit.faults)


def test_a_journal_that_opens_late_gives_its_alerts_and_limits_back(unit):
    alert = with_an_alert_and_a_limit(unit)
    unit.stop().lock()
    unit.start().wait_for_alert("memory_lost")
    assert "cannot be read yet" in unit.faults() and unit.limits()["profile"] == "adult"
    assert "not after a restart" in unit.run("alerts", "set", "no_breathing_s=44").err
    unit.unlock()
    wait_for(lambda: not unit.faults() and list(unit.alerts()) == [ALERT], unit.faults)
    unit.wait_until_stored()
    unit.stop(kill=True).start()
    assert unit.alerts() == {ALERT: alert}
    assert (unit.limits()["profile"], unit.limits()["no_breathing_s"]) == ("child", 44)


@pytest.mark.parametrize("spoil", ["journal", "log", "checkpoint", "version"])
def test_a_lost_checkpoint_is_told_until_somebody_answers(unit, spoil):
    with_an_alert_and_a_limit(unit)
    unit.stop(kill=True)
    path = unit.data_dir / layout.JOURNAL_FILE
    if spoil in ("journal", "log"):
        path.with_name(path.name + "-wal" * (spoil == "log")).unlink()
    else:
        blob = zlib.compress(b'{"v": 99}') if spoil == "version" else b"rubbish"
        with contextlib.closing(sqlite3.connect(path)) as db, db:
            db.execute("UPDATE memory SET zlib_json = ?", (blob,))
    for _ in range(2):
        unit.start().wait_for_alert("memory_lost")
        assert "may be lost" in unit.faults()
        unit.wait_until_stored()
        unit.stop()
    if spoil in ("checkpoint", "version"):
        assert any(blob in each.read_bytes() for each in unit.data_dir.glob("journal*"))
    assert unit.start().run("alerts", "acknowledge", "memory_lost").status == 0
    assert "memory_lost" not in unit.alerts() and "may be lost" not in unit.faults()


def test_a_command_is_confirmed_only_once_it_is_stored(unit):
    assert unit.start().run("alerts", "pause", 600).status == 0
    unit.fill()
    for words in (["resume"], ["set", "profile=child"]):
        outcome = unit.run("alerts", *words)
        assert outcome.status == 1 and "not after a restart" in outcome.err
    assert "would not outlast a restart" in unit.faults()
    unit.fill(False)
    wait_for(lambda: not unit.faults(), unit.faults)
    unit.stop(kill=True).start()
    assert (unit.state()["paused_s"], unit.limits()["profile"]) == (None, "child")


def on_a_card(unit, state, script):
    """Run a shell script, in which `b` is the program, on a copy of the data that is full or read-only."""
    shutil.copytree(
        unit.data_dir,
        kept := unit.data_dir.with_name("kept"),
        dirs_exist_ok=True,
        ignore=shutil.ignore_patterns("*.sock"),
    )
    spoil = (
        'cat /dev/zero >"$0/ballast" 2>/dev/null || true' if state == "full" else 'mount -o remount,ro "$0"'
    )
    wrapper = in_own_mounts(
        f'mount -t tmpfs -o size=2m card "$0" && cp {kept}/* "$0" && ({spoil})', unit.data_dir
    )
    if not wrapper:
        pytest.skip("this machine allows no private mounts")
    script = f'b() {{ {BEDNODE} "$@" --config {unit.config}; }}; {script}'
    script = f"export RUNTIME_DIRECTORY={unit.config.parent}; {script}"
    return subprocess.run([*wrapper, "sh", "-c", script], capture_output=True, text=True)


@pytest.mark.parametrize("killed", [False, True])
def test_a_full_card_is_read(unit, killed):
    with_an_alert_and_a_limit(unit)
    unit.stop(kill=killed)
    (unit.data_dir / "journal.sqlite3-shm").unlink(missing_ok=True)
    ask = "until b alerts limits 2>/dev/null; do :; done"
    done = on_a_card(unit, "full", f"{BEDNODE} run --config {unit.config} & {ask}; b export --json; kill $!")
    assert "profile = child" in done.stdout and '"limits_set"' in done.stdout, done.stderr


def test_a_card_that_cannot_be_written_says_so_in_plain_words(unit):
    unit.start().wait_for_alert()
    [stay] = unit.run("sleeper", "admit", "Anna", "--json").objects
    unit.stop()
    assert "Nothing was changed" in (error := on_a_card(unit, "read-only", "b sleeper admit Ben").stderr)
    assert "It holds" not in error
    first = unit.run("sleeper", "show", "--json").objects[-1]["stay"]
    assert (
        first != stay["stay"]
        and "the disk is full" in on_a_card(unit, "full", f"b sleeper erase {first} --yes").stderr
    )


def test_showing_the_stays_of_a_stopped_node_ends_none(unit):
    [stay] = unit.run("sleeper", "admit", "Anna", "--patient", "Patient/anna", "--json").objects
    stored = (unit.data_dir / "stays.json").read_text()
    unit.configure(fhir={"patient": "Patient/ben"})
    assert unit.run("sleeper", "show", "--json").objects[0] == stay
    assert (unit.data_dir / "stays.json").read_text() == stored


def test_an_upgrade_on_a_full_card_shows_its_backlog(unit, broker):
    restore_version_1(unit.data_dir)
    unit.configure(mqtt={"url": broker.url})
    unit.fill()
    health = unit.start().ask({"ask": "status"})["health"]
    assert (
        health["backlog"] == 1
        and health["version"] == unit.run("status", "--json").out.split('"version":"')[1].split('"')[0]
    )


_HANGS = """
import time
from edge.node.measuring import Measuring
take = Measuring._take
Measuring._take = lambda self, block: time.sleep(600) if self.offset_s > 20 else take(self, block)
"""


@pytest.mark.long
def test_a_command_does_not_make_a_hung_node_look_alive(unit, broker, subscriber):
    unit.configure(mqtt={"url": broker.url})
    unit.start(_HANGS)

    def age_s():
        return unit.ask({"ask": "status"})["health"]["state_age_s"]

    wait_for(lambda: age_s() > 6)
    heard = len(subscriber.on("state"))
    unit.run("alerts", "pause", 60)
    subscriber.wait_for("event", lambda event: event["event"] == "paused")
    assert age_s() >= 6 and len(subscriber.on("state")) == heard


def test_an_erased_sleeper_s_night_is_withdrawn_even_after_a_restart(unit, broker, subscriber):
    unit.run("sleeper", "admit", "Anna")
    unit.start().wait_for_alert()
    subscriber.publish("bednode/bed-1/night", "Anna's", retain=True)
    assert unit.run("sleeper", "erase", "Anna", "--yes").status == 0
    unit.run("sleeper", "admit", "Ben")
    unit.stop().configure(mqtt={"url": broker.url})
    unit.start()
    wait_for(lambda: subscriber.on("night")[-1].text == "")
    subscriber.heard.clear()


def test_a_blank_card_says_which_limits_the_last_one_had(unit, broker):
    unit.configure(mqtt={"url": broker.url})
    with Subscriber(broker.port) as subscriber:
        unit.start().run("sleeper", "admit", "Anna", "--profile", "child")
        unit.run("alerts", "set", "no_breathing_s=44")
        subscriber.wait_for("limits", lambda limits: limits["no_breathing_s"] == 44)
        unit.stop().start()
        connected_at_s = time.monotonic()
        wait_for(
            lambda: (
                subscriber.on("limits")[-1].at_s > connected_at_s - 1
                and subscriber.statuses()[-1] == "online"
            )
        )
        assert "earlier unit" not in unit.faults()
        unit.stop()
        shutil.rmtree(unit.data_dir)
        unit.start().wait_for_alert("memory_lost")
    status = json.loads(unit.run("status", "--json").out)
    assert (
        not status["ok"]
        and "profile child (now adult)" in unit.faults()
        and "no_breathing_s 44" in unit.faults()
    )
