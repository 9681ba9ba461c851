import json
import time

import pytest
from typer.testing import CliRunner

from edge.cli.main import build_app
from edge.store.calibration import write_calibration
from hal.errors import InputError
from tests.edge.night.beds import SIM_CALIBRATION
from tests.edge.report.nights import asleep, nights_of, plain_night, write_journal
from tests.support.journals import open_journal
from tests.support.needs import recording


def bednode(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    records = plain_night("2025-06-09", heart_rate_bpm=60.0) + plain_night("2025-06-10")
    return write_journal(tmp_path_factory.mktemp("node"), records)


def test_the_last_night_of_a_journal_that_has_stopped(config, tmp_path):
    result = json.loads(bednode("report", "--config", config, "--json"))
    assert (result["file"], result["in_bed_s"], result["heart_rate_bpm"]) == (
        "bed-1-2025-06-10.html",
        36_000,
        80,
    )
    page = (tmp_path / result["file"]).read_text()
    assert "The last 2 nights" in page
    assert "Nothing has been recorded since" in page
    with pytest.raises(InputError, match="--force"):
        bednode("report", "--config", config)


def test_another_night_in_another_zone_to_standard_output(config):
    page = bednode(
        "report", "--config", config, "--night", "2025-06-09", "--time-zone", "Europe/London", "-o", "-"
    )
    assert page.startswith("<!doctype html>")
    assert "got\xa0up\xa0at\xa006:00" in page
    assert "<b>60</b>" in page


def test_a_node_that_has_just_started_and_is_still_writing(tmp_path):
    now_s = time.time()
    config = write_journal(tmp_path, asleep(now_s - 630, now_s - 40))
    with open_journal(tmp_path / "data"):
        page = bednode("report", "--config", config, "-o", "-")
    assert "still\xa0in\xa0bed" in page
    assert "Nothing has been recorded" not in page


def test_a_real_recording_with_no_date(tmp_path):
    result = json.loads(bednode("report", recording("kansas_loadcells"), "--json"))
    assert (result["date"], result["breathing_rate_bpm"]) == (None, None)
    assert result["heart_rate_bpm"] == pytest.approx(42, abs=1)
    page = (tmp_path / "kansas_loadcells.html").read_text()
    assert "Times count from its start" in page
    assert "Breathing was not measured" in page
    assert "1970" not in page


def test_a_dated_recording_is_shown_whole_across_the_morning_hour(tmp_path):
    bednode("simulate", "night.csv", "--minutes", 3, "--rate", 50, "--start", "2025-06-10T08:59Z")
    config = write_journal(tmp_path, [])
    write_calibration(tmp_path / "data", SIM_CALIBRATION)
    result = json.loads(bednode("report", "night.csv", "--time-zone", "UTC", "--config", config, "--json"))
    assert result["weight_kg"] == pytest.approx(60, abs=1)
    assert "The centre of weight" in (tmp_path / "night.html").read_text()
    assert (result["date"], result["unwatched_s"]) == ("2025-06-10", pytest.approx(0, abs=30))
    assert result["in_bed_s"] == pytest.approx(169, abs=15)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--night", "10/06/2025"], "such as 2026-03-29"),
        (["--night", "0001-01-01"], "such as 2026-03-29"),
        (
            ["--night", "2024-01-01"],
            "no epoch of the night to 2024-01-01. The journal ends on Tue 10 Jun 2025",
        ),
        (["--time-zone", "Europe/Olso"], "Did you mean 'Europe/Oslo'"),
        (["--output", "-", "--json"], "Give one of them"),
        (["--output", "nowhere/night.html"], "Check the folder"),
        (["--rate", "50"], "need a recording"),
    ],
)
def test_bad_usage_is_named(config, flags, message):
    with pytest.raises(InputError, match=message):
        bednode("report", "--config", config, *flags)


def test_an_empty_damaged_or_missing_journal_is_named(tmp_path):
    config, journal = write_journal(tmp_path, []), tmp_path / "data/journal.sqlite3"
    with pytest.raises(InputError, match="is empty"):
        bednode("report", "--config", config)
    journal.write_bytes(b"not a journal" * 100)
    with pytest.raises(InputError, match="cannot read the journal"):
        bednode("report", "--config", config)
    journal.unlink()
    with pytest.raises(InputError, match="There is no journal"):
        bednode("report", "--config", config)


def test_a_clock_stuck_on_one_night_cannot_fill_the_memory():
    once = plain_night("2025-06-10")
    (night,) = nights_of(once * 5, "2025-06-10")
    assert len(night.log.rows) < 2.1 * len(nights_of(once, "2025-06-10")[0].log.rows)


def test_an_urgent_alert_whose_raw_signal_has_gone(tmp_path):
    records = plain_night("2025-06-10")
    alert = {
        "type": "event",
        "event": "no_breathing",
        "priority": "high",
        "detail": None,
        "noticed_after_s": 30,
    }
    records.insert(100, {name: records[100][name] for name in ("time", "time_trusted", "offset_s")} | alert)
    assert "was not kept" in bednode("report", "--config", write_journal(tmp_path, records), "-o", "-")
