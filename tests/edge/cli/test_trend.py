"""Slow decline from the node's morning to `trend` and the report."""

import json
from datetime import date, timedelta

import pytest
from typer.testing import CliRunner

from edge.cli.main import build_app
from edge.diagnose import status
from edge.night.decline import Decline
from edge.night.summary import NightSummary
from edge.pipeline import Pipeline
from edge.records.envelope import iso_time
from edge.report.trends import unusual_in_words
from edge.settings import Settings, load_settings
from edge.settings.night import NightSettings
from hal.errors import InputError
from hal.sim.bed import SimulatedBed
from hal.sim.scenario import Scenario
from tests.edge.report.nights import at, record, write_journal

RATES = [(62 + day % 3, 14 + day % 2 / 2) for day in range(14)] + [(71, 17), (80, 20), (97, 27)]
DAYS = [date(2026, 1, 1) + timedelta(day) for day in range(len(RATES))]


def trend(path, text, *flags):
    path.write_text(text)
    return CliRunner().invoke(build_app("trend"), ["trend", str(path), *flags], catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("date,heart_rate_bpm,breathing_rate_bpm", "{day},{heart},{breaths}"),
        (
            "Date;Heart rate (bpm);Breathing rate bpm;Note",
            "{day:%d.%m.%Y};{heart};{breaths:.1f};slept, mostly",
        ),
        ("from_time,date,heart_rate_bpm,breathing_rate_bpm", "{eve}T09:00:00Z,{day},{heart},{breaths}"),
    ],
)
def test_a_table_is_judged_night_by_night(tmp_path, heading, row):
    rows = [
        row.format(day=day, eve=day - timedelta(1), heart=heart, breaths=breaths)
        for day, (heart, breaths) in zip(DAYS, RATES, strict=True)
    ]
    text = "\n".join([heading, *reversed(rows)])
    lines = [json.loads(line) for line in trend(tmp_path / "n.csv", text, "--json").splitlines()]
    assert [line["date"] for line in lines] == [str(day) for day in DAYS]
    assert [line["unusual"] for line in lines[6:8] + lines[-1:]] == [
        None,
        [],
        ["heart_rate_bpm", "breathing_rate_bpm"],
    ]
    assert "UNUSUAL. Heart rate 97 a minute, usually 63." in trend(tmp_path / "n.csv", text)


def test_a_table_of_other_things_is_refused(tmp_path):
    with pytest.raises(InputError, match="heart_rate_bpm"):
        trend(tmp_path / "n.csv", "date,mood\n2026-01-01,3\n2026-01-02,4\n")


def test_a_table_of_two_stays_is_refused(tmp_path):
    with pytest.raises(InputError, match="several sleepers"):
        trend(tmp_path / "n.csv", "date,stay,heart_rate_bpm\n2026-01-01,ab,60\n2026-01-02,cd,90\n")


def test_a_night_that_is_too_short_is_not_called_fine(tmp_path):
    assert "too little" in trend(tmp_path / "n.csv", "date,in_bed_s,heart_rate_bpm\n2026-01-01,9000,110\n")


def test_the_report_tells_what_the_node_found_though_the_journal_is_too_short_to_show_it():
    assert unusual_in_words(Decline(), {"unusual": ["heart_rate_bpm"]}) == "Heart rate has left the usual."


def morning(checkpoint, day, heart_bpm):
    """Runs the node over the end of a night that had this heart rate."""
    sums = {
        "still_s": 28_800,
        "epochs_in_bed": 960,
        "epochs_with_heart_rate_bpm": 960,
        "heart_rate_bpm": 960 * heart_bpm,
    }
    ends_s = (day - date(1970, 1, 1)).days * 86_400 + 9 * 3600
    checkpoint["calendar"]["tally"] = {"from_unix_s": ends_s - 40_000, "sums": sums}
    bed = SimulatedBed(Scenario(moves=()), 35)
    pipeline = Pipeline(bed.channels, bed.rate_hz, Settings(night=NightSettings("UTC")), checkpoint)
    pipeline.set_clock(ends_s - 10, True)
    bodies = [body for block in bed.blocks() for body in pipeline.push(block)]
    [night] = [body for body in bodies if body["type"] == "night"]
    events = [
        (body["event"], body["priority"], body["detail"])
        for body in bodies
        if "unusual" in body.get("event", "")
    ]
    return pipeline.checkpoint(), night["unusual"], events, bodies[-1]["active_alerts"]


def test_the_node_raises_it_with_the_night_s_record_and_keeps_it_over_an_empty_bed():
    decline = Decline()
    for day, (heart, _) in zip(DAYS[:14], RATES, strict=False):
        decline.judge(day, {"heart_rate_bpm": heart})
    checkpoint, seen = {"v": 1, "calendar": {"decline": decline.checkpoint()}}, []
    for day, heart in enumerate((80, 85, 85, 90, 62, 62)):
        checkpoint, *told = morning(checkpoint, DAYS[14] + timedelta(day), heart)
        seen.append(told)
    assert seen[0] == [[], [], []]
    raised = ("unusual_nights", "low", "Heart rate 85 a minute, usually 63.")
    assert seen[1] == [["heart_rate_bpm"], [raised], ["unusual_nights"]]
    assert seen[2] == [["heart_rate_bpm"], [], ["unusual_nights"]]
    assert seen[3][1][-1] == ("unusual_nights", "low", "Heart rate 90 a minute, usually 63.")
    assert (seen[5][0], seen[5][2]) == ([], [])


def test_the_journal_its_export_and_status_tell_of_the_same_nights(tmp_path):
    nights = []
    for day, (heart, breaths) in zip(DAYS, RATES, strict=True):
        figures = NightSummary().figures() | {"in_bed_s": 28_800, "heart_rate_coverage_pct": 90.0}
        figures |= {
            "heart_rate_bpm": heart,
            "breathing_rate_bpm": breaths,
            "breathing_rate_coverage_pct": 40.0,
        }
        body = {"type": "night", "offset_s": 0, "date": str(day), "from_time": None, "unusual": None}
        nights.append(record(at(f"{day} 09:00"), body | figures))
    config, table = write_journal(tmp_path, nights), tmp_path / "nights.csv"

    def run(*words):
        done = CliRunner().invoke(build_app(words[0]), list(map(str, words)), catch_exceptions=False)
        return [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]

    run("export", "--type", "night", "--output", table, "--config", config)
    stored = run("trend", "--json", "--config", config)
    assert stored == run("trend", table, "--json")
    assert stored[-1]["unusual"] == ["heart_rate_bpm", "breathing_rate_bpm"]
    for hours, expected in ((3, str(DAYS[-1])), (30, None)):
        state = {"time": iso_time(at(f"{DAYS[-1]} 09:00") + 3600 * hours), "stay": None}
        assert (status._last_night(load_settings(config), state) or {}).get("date") == expected
