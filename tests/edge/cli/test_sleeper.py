"""With no node running. tests/e2e/test_stays.py has one."""

import io
import shutil

import pytest

from edge.store.journal import read_records
from tests.edge.report.nights import at, plain_night, write_journal
from tests.releases.folders import RELEASES
from tests.support.command import bednode


@pytest.fixture
def run(tmp_path, capsys):
    (config := tmp_path / "bed.toml").write_text('[node]\ndata_dir = "data"\n')
    return lambda *words: bednode(capsys, *words, "--config", config)


def test_admit_show_and_discharge(run):
    assert (
        "Admitted Åsa (child, 21.5 kg)"
        in run("sleeper", "admit", " Åsa ", "--profile=child", "--weight=21.5").out
    )
    second = run("sleeper", "admit", "Ben", "--patient", "Patient/7")
    assert "Discharged Åsa" in second.out and "no [fhir] table" in second.err
    assert run("sleeper", "discharge", "--json").objects[0]["name"] == "Ben"
    stays = run("sleeper", "show", "--json").objects
    assert [(stay["name"], stay["profile"]) for stay in stays[:3]] == [
        (None, None),
        ("Ben", "adult"),
        ("Åsa", "child"),
    ]
    assert (stays[0]["ended"], stays[0]["began"]) == (None, stays[1]["ended"])
    assert "Ben (adult, Patient/7)" in run("sleeper", "show").out


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["admit", " "], "1 to 64"),
        (["admit", "x" * 65], "1 to 64"),
        (["admit", "a\x1b[2J"], "control characters"),
        (["admit", "a\udcff"], "control characters"),
        (["admit", "A", "--weight", "nan"], "2 to 300"),
        (["admit", "A", "--patient", "4711"], "Patient/<id>"),
        (["erase", "nobody", "--yes"], "No stay has"),
    ],
)
def test_bad_input_changes_nothing(run, words, complaint):
    before = run("sleeper", "show", "--json").objects
    outcome = run("sleeper", *words)
    assert outcome.status == 2 and complaint in outcome.err
    assert run("sleeper", "show", "--json").objects == before


def test_erase_asks_and_then_removes_all_that_the_release_stored(run, tmp_path, monkeypatch):
    data_dir = shutil.copytree(RELEASES[0] / "data", tmp_path / "data")
    shutil.copy(data_dir / "journal.sqlite3", data_dir / "journal-damaged-1.sqlite3")
    [stay] = run("sleeper", "show", "--json").objects
    count = len(list(read_records(data_dir)))
    for answer, status, left in [("", 2, count), ("no\n", 1, count), ("yes\n", 0, 0)]:
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        assert run("sleeper", "erase", stay["stay"]).status == status
        assert len(list(read_records(data_dir))) == left
    files = [path for path in data_dir.rglob("*") if path.is_file()]
    assert {path.stem for path in files} == {"calibration", "journal", "stays"}
    assert not [path for path in files if b"heart_rate" in path.read_bytes()]
    assert stay["stay"] not in run("sleeper", "show").out


@pytest.mark.long
def test_reports_and_exports_keep_sleepers_and_the_simulator_apart(run, tmp_path, monkeypatch):
    monkeypatch.setattr("time.time", lambda: at("2025-06-05 10:00"))
    [anna] = run("sleeper", "admit", "Anna", "--patient", "Patient/anna", "--json").objects
    [ben] = run("sleeper", "admit", "<Ben>", "--patient", "Patient/ben", "--json").objects
    monkeypatch.undo()
    nights = [(anna, "sensors", 60.0)] * 4 + [(ben, "simulated", 70.0)] + [(ben, "sensors", 90.0)]
    records = [
        record | {"stay": stay["stay"], "source": source}
        for day, (stay, source, bpm) in enumerate(nights, start=2)
        for record in plain_night(f"2025-06-0{day}", heart_rate_bpm=bpm)
    ]
    write_journal(tmp_path, records)

    last = run("report", "-o", "-").out
    assert "&lt;Ben&gt;" in last and "<b>90</b>" in last
    assert 'class="usually"' not in last and "The last" not in last and "SIMULATED" not in last
    assert "SIMULATED" in run("report", "-o", "-", "--night", "2025-06-06").out
    annas = run("report", "-o", "-", "--stay", "anna").out
    assert "The last 4 nights" in annas and 'class="usually"' in annas and "Ben" not in annas

    span = "--since", "2025-06-05T02:00Z", "--until", "2025-06-05T20:00Z"
    observations = run("export", "--format", "fhir", *span).objects
    filed = {(each["subject"]["reference"], each["valueQuantity"]["value"]) for each in observations[::2]}
    assert filed == {("Patient/anna", 60), ("Patient/ben", 70)}
    assert {each["stay"] for each in run("export", "--json", "--stay", "Anna", *span).objects} == {
        anna["stay"]
    }
    assert "[simulated]" in run("export", *span).out
