import csv
import io
import random
from datetime import date

import numpy as np
import pytest

from edge.report.day_table import read_days
from hal.errors import InputError
from hal.files.options import ReadOptions
from hal.files.part import Notes

DAYS = [date(2026, 3, day) for day in (2, 3, 4, 5)]
VALUES = ("1", "0", "", "2.5")


def read(tmp_path, text, **options):
    (path := tmp_path / "days.csv").write_text(text, encoding="utf-8")
    notes = Notes()
    return read_days(path, ReadOptions(**options), notes), " ".join(notes.lines)


def check(table):
    assert table.days == DAYS
    assert list(table.columns) == ["Outbursts (count)"]
    np.testing.assert_equal(table.columns["Outbursts (count)"], [1, 0, np.nan, 2.5])


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d. %m. %Y", "%d-%b-%y"),
        *("%A, %B %d, %Y", "%a %d %b %Y", "%dth of %B %Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT23:30+09:00"),
        "%Y年%m月%d日",
    ],
)
@pytest.mark.parametrize("separator", ",;\t")
def test_any_date_spelling_and_separator(tmp_path, spelling, separator):
    rows = [f'"{day:{spelling}}"{separator}{value}' for day, value in zip(DAYS, VALUES, strict=True)]
    check(read(tmp_path, "\n".join([f"Date{separator}Outbursts (count)", *rows]))[0])


def test_a_sheet_as_staff_keep_it(tmp_path):
    table, notes = read(
        tmp_path,
        'Behaviour, class 3;;;\n;;;\nDay;Dato;Outbursts (count);Notes\n1;46086;2,5;"Home at 2;\ntired"\n'
        "2;46085;absent;\n;;;\n3;46084;0;swimming\n4;46083;1;\n;Total;3,5;\n",
    )
    check(table)
    for told in ("'Notes' holds no counts", "'absent' in line 6", "line 10 has no date"):
        assert told in notes


def test_ticks_and_percentages_are_numbers(tmp_path):
    table, _ = read(tmp_path, "date,Ill,On task\n2026-03-02,Yes,70%\n2026-03-03,no,85 %\n")
    assert {name: values.tolist() for name, values in table.columns.items()} == {
        "Ill": [1, 0],
        "On task": [70, 85],
    }


def test_dates_that_read_both_ways_need_a_flag(tmp_path):
    text = "date,a\n02/03/2026,1\n09/03/2026,2\n"
    with pytest.raises(InputError, match=r"line 2: '02/03/2026' may have .* --date-order"):
        read(tmp_path, text)
    assert read(tmp_path, text, date_order="mdy")[0].days == [date(2026, 2, 3), date(2026, 9, 3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table was found"),
        ("date,a\n2-Mar,1\n3-Mar,2\n", "no column holds dates with a year"),
        ("date,a\n2026-03-02,1\n2026-02-30,2\n2026-03-04,1\n", "line 3: '2026-02-30' is not a date"),
        ("date,a\n2026-03-02,1\n2026-03-02,2\n", "line 3: 2026-03-02 is also in line 2"),
        ("date,a\n2026-03-02,calm\n2026-03-03,tired\n", "0 columns of numbers"),
        ("date,a,b\n2026-03-02,1,2\n2026-03-03,1,5,2\n2026-03-04,1,2\n", "line 3: 4 cells under 3 headings"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


NOTES = [
    '"go away he said',
    'a 2" bruise',
    '"',
    "#1 fan",
    '"fine" he said',
    "calm",
    "",
    " " * 20_000 + "x",
    "5'",
]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("note_at", [0, 1, 2])
@pytest.mark.parametrize("saved", [False, True], ids=["typed", "saved by a spreadsheet"])
def test_no_note_costs_a_day(tmp_path, separator, note_at, saved):
    rng = random.Random(note_at)
    for _ in range(8):
        rows = [["date", "count"], *([f"2026-03-{day:02}", str(day % 5)] for day in range(1, 21))]
        notes = ["note", *rng.choices(NOTES + ['one,\n"two"; three', "a, b"] * saved, k=20)]
        text = io.StringIO()
        for row, note in zip(rows, notes, strict=True):
            row.insert(note_at, note)
            csv.writer(text, delimiter=separator).writerow(row) if saved else print(
                *row, sep=separator, file=text
            )
        table, _ = read(tmp_path, text.getvalue())
        assert table.columns["count"].tolist() == [day % 5 for day in range(1, 21)], text.getvalue().replace(
            "  ", ""
        )


def test_a_comma_in_a_typed_note_that_moves_the_counts_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 3"):
        read(
            tmp_path,
            "date,note,cries,bites\n2026-03-02,calm,1,2\n2026-03-03,cross, tired,5,\n2026-03-04,calm,1,2\n",
        )
