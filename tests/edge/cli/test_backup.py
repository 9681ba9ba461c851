import json
import shutil
import zipfile

import pytest

from edge.store.journal import read_records
from tests.support.unit import ALERT, Unit


@pytest.fixture
def unit(tmp_path, capsys):
    with Unit(tmp_path / "unit", capsys) as unit:
        unit.run("sleeper", "admit", "Anna", "--profile", "child")
        unit.start().wait_for_alert()
        unit.run("alerts", "set", "no_breathing_s=44")
        yield unit


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_new_card_carries_on_and_uses_no_number_twice(unit, tmp_path):
    [saved] = unit.run("backup", tmp_path / "b.zip", "--json").objects
    assert (
        not (saved["holds_secrets"] or saved["settings"]) and (tmp_path / "b.zip").stat().st_mode & 0o077 == 0
    )
    assert "already running" in unit.run("restore", tmp_path / "b.zip", "--replace").err
    unit.wait_until_stored()
    used = {(each["journal"], each["seq"]): each for each in read_records(unit.stop().data_dir)}
    before = contents(unit.data_dir)
    assert "--replace" in unit.run("restore", tmp_path / "b.zip").err and contents(unit.data_dir) == before
    assert "Anna is admitted" in unit.run("restore", tmp_path / "b.zip", "--replace").out
    unit.start().wait_until_stored()
    assert (unit.state()["sleeper"], unit.limits()["no_breathing_s"], list(unit.alerts())) == (
        "Anna",
        44,
        [ALERT],
    )
    assert not unit.faults()
    for record in read_records(unit.data_dir):
        assert used.get((record["journal"], record["seq"]), record) == record


def test_settings_come_back_with_their_secrets(unit, tmp_path):
    (password := unit.config.with_name("password")).write_text("a long secret")
    unit.configure(mqtt={"url": "mqtt://127.0.0.1:1", "username": "bed", "password_file": "password"})
    assert "holds passwords" in unit.run("backup", tmp_path / "b.zip", "--settings").out
    settings = unit.stop().config.read_text()
    shutil.rmtree(unit.data_dir), password.unlink(), unit.config.unlink()
    assert unit.run("restore", tmp_path / "b.zip", "--settings").status == 0
    assert (unit.config.read_text(), password.read_text()) == (settings, "a long secret")


def test_a_damaged_or_foreign_backup_changes_nothing(unit, tmp_path):
    unit.run("backup", good := tmp_path / "good.zip")
    before, whole, bad = contents(unit.stop().data_dir), good.read_bytes(), tmp_path / "bad.zip"
    with zipfile.ZipFile(good) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])

    def refused(words):
        outcome = unit.run("restore", bad, "--replace")
        assert outcome.status == 2 and words in outcome.err and contents(unit.data_dir) == before, outcome.err

    for content in (b"", b"notes", whole[: len(whole) // 2], whole[:500] + b"\xa5" * 9 + whole[509:]):
        bad.write_bytes(content)
        refused("damaged")
    escaping = {"files": manifest["files"] | {"../escaped": [0, ""]}}
    for change, words in (
        ({"v": 2}, "this release"),
        ({"node": "bed-9"}, "--from"),
        (escaping, "damaged"),
        ({"files": 7}, "damaged"),
    ):
        with zipfile.ZipFile(bad, "w") as archive:
            for name, content in (members | {"manifest.json": json.dumps(manifest | change)}).items():
                archive.writestr(name, content)
        refused(words)
