import contextlib
import shutil
import sqlite3
import time

import pytest

from edge.records.envelope import iso_time
from edge.store import layout
from edge.store.journal import Moment, read_records
from edge.store.recall import recall
from edge.store.rescue import rescue, set_aside_journals, trim_set_aside
from hal.errors import InputError
from tests.support.journals import epoch_entry, fill_journal, open_journal, restore_version_1

START_S = 1.7e9
DAY_S = 86_400


def seqs(data_dir, *span):
    return [record["seq"] for record in read_records(data_dir, *span)]


@pytest.fixture
def version_1(tmp_path):
    restore_version_1(tmp_path)
    return tmp_path


def test_records_are_read_by_time_while_the_writer_goes_on(tmp_path):
    with open_journal(tmp_path) as journal:
        journal.append([epoch_entry(number) for number in range(600)])
        reader = read_records(tmp_path)
        assert next(reader)["time"] == iso_time(START_S)
        journal.append([epoch_entry(600)])
        assert [record["seq"] for record in reader] == list(range(2, 602))
        assert seqs(tmp_path, START_S + 30, START_S + 90) == [2, 3]


def test_leaving_out_the_beats_changes_nothing_else(tmp_path):
    tricky = epoch_entry(1)
    tricky.body = {"note": '"intervals":[[1]]'} | tricky.body | {"bridged_intervals": [[1, 2]]}
    with open_journal(tmp_path) as journal:
        journal.append([epoch_entry(0), tricky])
    expected = [record | {"intervals": []} for record in read_records(tmp_path)]
    assert list(read_records(tmp_path, beats=False)) == expected


def test_no_journal_or_an_unreadable_one_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="no journal"):
        read_records(tmp_path)
    (tmp_path / layout.JOURNAL_FILE).write_text("rubbish" * 100)
    with pytest.raises(InputError, match="cannot read"):
        seqs(tmp_path)


def test_a_stored_version_1_journal_goes_on_where_it_stopped(version_1):
    with open_journal(version_1) as journal:
        assert (journal.head.delivered_seq, recall(version_1).checkpoint) == (1, {"in_bed": True})
        journal.append([epoch_entry(5)])
    records = list(read_records(version_1))
    assert [(record["journal"], record["seq"]) for record in records] == [
        ("0123456789abcdef", n) for n in (1, 2, 3)
    ]
    assert (records[0]["event"], records[0]["time"]) == ("bed_entry", "2023-11-14T22:13:31.000Z")


def test_a_migration_is_applied_whole_or_not_at_all_and_a_newer_file_is_left_alone(version_1):
    path, step = version_1 / layout.JOURNAL_FILE, "ALTER TABLE head ADD COLUMN extra"
    with pytest.raises(sqlite3.OperationalError):
        layout.open_for_writing(path, (*layout.MIGRATIONS, f"{step}; NONSENSE"))
    assert seqs(version_1) == [1, 2]
    with contextlib.closing(layout.open_for_writing(path, (*layout.MIGRATIONS, step))) as db:
        assert db.execute("SELECT newest_seq, extra FROM head").fetchall() == [(2, None)]
    content = path.read_bytes()
    with pytest.raises(layout.TooNew) as raised:
        open_journal(version_1)
    assert not layout.is_damage(raised.value)
    assert path.read_bytes() == content


def test_a_journal_restored_from_a_backup_takes_a_new_id(tmp_path):
    path = tmp_path / layout.JOURNAL_FILE
    fill_journal(tmp_path, 2)
    shutil.copy(path, tmp_path / "backup")
    fill_journal(tmp_path, 2)
    used = {(record["journal"], record["seq"]) for record in read_records(tmp_path)}
    shutil.copy(tmp_path / "backup", path)
    fill_journal(tmp_path, 1)
    newest = list(read_records(tmp_path))[-1]
    assert len({journal for journal, _ in used}) == 1
    assert (newest["journal"], newest["seq"]) not in used


@pytest.mark.parametrize("emptied", [False, True])
@pytest.mark.parametrize(("mark", "lost"), [(None, 3), (f"{5:020d}\n", 5)], ids=["own mark", "released mark"])
def test_a_lost_journal_is_noticed_and_counted_once(tmp_path, emptied, mark, lost):
    with open_journal(tmp_path) as journal:
        journal.append([epoch_entry(number) for number in range(5)])
        journal.mark_delivered(2)
        journal.save_cursor()
        assert journal.loss is None
    path = tmp_path / layout.JOURNAL_FILE
    path.write_bytes(b"") if emptied else path.unlink()
    if mark:
        (tmp_path / "journal.mark").write_text(mark)
    for _ in range(2):
        with open_journal(tmp_path) as journal:
            assert (journal.head.lost, "Records 1 to 5 are gone" in journal.loss) == (lost, True)
    fill_journal(tmp_path, 1)
    with open_journal(tmp_path) as journal:
        assert (journal.head.lost, journal.loss) == (lost, None)


@pytest.mark.parametrize(
    "wanted", [{"types": ["event", "night"]}, {"since_unix_s": START_S + 30 * 2998}], ids=str
)
def test_reading_a_migrated_journal_costs_what_is_read(version_1, monkeypatch, wanted):
    with (
        contextlib.closing(
            layout.open_for_writing(version_1 / layout.JOURNAL_FILE, layout.MIGRATIONS[:1])
        ) as db,
        db,
    ):
        for seq in range(3, 3000):
            row = layout.to_row(epoch_entry(seq).numbered("j", seq), START_S + 30 * seq, "boot", 0)
            db.execute(layout.INSERT_ROW, row)
    steps, open_for_reading = [], layout.open_for_reading

    def counting(path):
        db = open_for_reading(path)
        db.set_progress_handler(lambda: steps.append(1), 10)
        return db

    monkeypatch.setattr(layout, "open_for_reading", counting)
    before, steps_before = list(read_records(version_1, **wanted)), len(steps)
    with open_journal(version_1):
        steps.clear()
        assert list(read_records(version_1, **wanted)) == before != []
    assert len(steps) < steps_before / 20


def test_damaged_journals_are_kept_only_in_a_bounded_number_and_for_a_bounded_time(tmp_path):
    fill_journal(tmp_path, 1)
    for _ in range(3):
        rescue(tmp_path, None)
    assert trim_set_aside(tmp_path, time.time() - 60) == 1
    assert rescue(tmp_path, None).set_aside.name == "journal-damaged-4.sqlite3"
    assert (trim_set_aside(tmp_path, time.time() + 60), set_aside_journals(tmp_path)) == (3, [])


def test_only_the_untrusted_records_of_this_boot_are_put_right(tmp_path):
    with open_journal(tmp_path) as journal:
        journal.append([epoch_entry(0, 0, trusted=False), epoch_entry(1, 5e8, boot="this")])
        journal.append([epoch_entry(number, 0, trusted=False, boot="this") for number in range(2, 1100)])
        journal.correct_time(Moment(START_S + 40_000, True, "this", 40_000))
    times = [(record["time"], record["time_trusted"]) for record in read_records(tmp_path)]
    assert times[:2] == [(iso_time(0), False), (iso_time(5e8 + 30), True)]
    assert times[2:] == [(iso_time(START_S + 30 * number), True) for number in range(2, 1100)]


def test_age_limit_believes_only_trusted_times_and_counts_only_undelivered_records(tmp_path):
    with open_journal(tmp_path, keep_days=10) as journal:
        journal.append([epoch_entry(number) for number in range(5)])
        journal.append([epoch_entry(5, 0, trusted=False), epoch_entry(6, START_S + 5 * DAY_S)])
        journal.mark_delivered(2)
        journal.trim(Moment(START_S + 900 * DAY_S, False, "this", 0))
        assert len(seqs(tmp_path)) == 7
        journal.trim(Moment(START_S + 11 * DAY_S, True, "this", 0))
        assert (seqs(tmp_path), journal.head.lost) == ([6, 7], 3)


@pytest.mark.parametrize("missing", [5, 9])
def test_a_hole_that_sqlite_does_not_notice_is_damage_until_it_has_been_rescued(tmp_path, missing):
    fill_journal(tmp_path, 9)
    with contextlib.closing(sqlite3.connect(tmp_path / layout.JOURNAL_FILE)) as db, db:
        db.execute("DELETE FROM records WHERE seq = ?", (missing,))
    with open_journal(tmp_path) as journal, pytest.raises(layout.Damaged, match=f"record {missing} is"):
        journal.read(missing - 1, 9, 100)
    rescue(tmp_path, None)
    with open_journal(tmp_path) as journal:
        assert (len(journal.read(0, 9, 100)), journal.head.lost) == (8, 1)


def test_the_file_stops_growing_at_the_size_limit(tmp_path):
    with open_journal(tmp_path, max_mb=0.2) as journal:
        for first in range(0, 600, 5):
            journal.append([epoch_entry(number) for number in range(first, first + 5)])
            journal.trim(epoch_entry(first).moment)
        lost = journal.head.lost
        assert journal.trimmed == lost
    assert (tmp_path / layout.JOURNAL_FILE).stat().st_size < 220_000
    assert seqs(tmp_path) == list(range(lost + 1, 601))


@pytest.mark.parametrize(
    ("damage", "at_least"),
    [
        (lambda content: content.replace(b":3000.0,", b":7000.0,"), 199),
        (lambda content: content[: len(content) // 2], 80),
        (lambda content: content[:50_000] + bytes(4096) + content[54_096:], 190),
        (lambda content: bytes(1024) + content[1024:], 0),
    ],
    ids=["one digit", "cut short", "a zeroed block", "no header"],
)
def test_rescue_keeps_what_is_sound_and_nothing_else(tmp_path, damage, at_least):
    fill_journal(tmp_path, 200)
    before = list(read_records(tmp_path))
    path = tmp_path / layout.JOURNAL_FILE
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(InputError):
        seqs(tmp_path)
    done = rescue(tmp_path, None)
    rescued = list(read_records(tmp_path))
    assert at_least <= len(rescued) == done.records < 200
    assert all(record == before[record["seq"] - 1] for record in rescued)
    assert done.set_aside.read_bytes() == damaged
    with open_journal(tmp_path) as journal:
        assert journal.head.journal != before[0]["journal"]
