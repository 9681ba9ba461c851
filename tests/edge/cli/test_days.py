import csv
import io
from datetime import date, timedelta

import numpy as np
import pytest

from tests.edge.report.nights import at, empty, stay, write_journal
from tests.support.command import bednode

DAYS = [date(2025, 5, 1) + timedelta(day) for day in range(24)]
RNG = np.random.default_rng(0)
RESTLESS_S = RNG.permutation(24)
FORMULA = "=HYPERLINK(1)<img src=x>"


def night(day, restless_s):
    """Only its first four hours, which keeps the journal small."""
    bed_s = at(f"{day} 00:30")
    fields = {"restless_s": int(restless_s), "still_s": 30 - int(restless_s)}
    return empty(bed_s - 60, bed_s) + stay(bed_s, bed_s + 4 * 3600, **fields)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write_journal(folder, [each for pair in zip(DAYS, RESTLESS_S, strict=True) for each in night(*pair)])
    outbursts = RESTLESS_S // 2 + RNG.poisson(1, 24)
    rows = [f"{day:%d/%m/%Y};{count};{RNG.poisson(3)}" for day, count in zip(DAYS, outbursts, strict=True)]
    for name, chosen in ("days.csv", rows), ("few.csv", rows[-9:]):
        (folder / name).write_text("\n".join(["Class 3", f"Date;Outbursts;{FORMULA}", *chosen]))
    return folder


def run(capsys, folder, command, table, *flags):
    return bednode(capsys, command, "--config", folder / "bed.toml", "--days", folder / table, *flags)


def test_the_report_finds_a_planted_link_in_more_nights_than_its_trends(capsys, folder, tmp_path):
    (result,) = run(
        capsys, folder, "report", "days.csv", "--nights=2", "--json", "-o", tmp_path / "r.html"
    ).objects
    (link,) = (each for each in result["correlations"] if each["clear"])
    assert (link["column"], link["measure"], link["days"]) == ("Outbursts", "night_sleep_quality_pct", 24)
    page = (tmp_path / "r.html").read_text()
    assert "“Outbursts” tended to be lower after a more restful night." in page
    assert "The last 2 nights" in page
    assert "<img" not in page


def test_the_report_says_when_the_nights_are_too_few(capsys, folder):
    page = run(capsys, folder, "report", "few.csv", "--nights=1", "--date-order=dmy", "-o", "-").out
    assert "Too few nights" in page
    assert "so far there are 9" in page


def test_export_gives_the_same_table(capsys, folder):
    outcome = run(capsys, folder, "export", "days.csv")
    rows = list(csv.DictReader(io.StringIO(outcome.out)))
    assert list(rows[0])[:3] == ["date", "Outbursts", f"'{FORMULA}"]
    assert [row["date"] for row in rows] == list(map(str, DAYS))
    restful = [float(row["night_sleep_quality_pct"]) for row in rows]
    assert restful == pytest.approx(100 - RESTLESS_S / 0.3, abs=0.06)
    assert "24 of the 24 days" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("export", "days.csv", "--since=8h"), "leave out --since"),
        (("export", "days.csv", "--format=fhir"), "CSV or JSON"),
        (("report", "absent.csv"), "cannot be read"),
        (("report", "days.csv", "--rate=50"), "need a recording"),
    ],
)
def test_bad_usage_is_named(capsys, folder, arguments, message):
    outcome = run(capsys, folder, *arguments)
    assert outcome.status == 2
    assert message in outcome.err


def test_no_night_of_another_stay_is_paired_or_pooled(capsys, tmp_path):
    marks = ["s1"] * 3 + ["s2"] * 4
    records = [
        each | {"stay": mark} for day, mark in zip(DAYS, marks, strict=False) for each in night(day, 0)
    ]
    write_journal(tmp_path, records)
    (tmp_path / "days.csv").write_text("date,a\n" + "".join(f"{day},1\n" for day in DAYS[:7]))
    rows = run(capsys, tmp_path, "export", "days.csv", "--json").objects
    assert [row["night_sleep_quality_pct"] for row in rows] == [None] * 3 + [100] * 4
    assert rows[-1]["week_mean_sleep_quality_pct"] is None
