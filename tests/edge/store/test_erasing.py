import contextlib
import json
import sqlite3
import zlib
from pathlib import Path

import pytest

from edge.store import erasing, layout
from edge.store.journal import read_records
from edge.store.recall import recall
from edge.store.rescue import rescue
from edge.store.stays import Stay
from tests.support.broker import wait_for
from tests.support.journals import epoch_entry, open_journal, restore_version_1
from tests.support.running import keeping

STAYS = [Stay(name, 0) for name in ("sfirst", "ssecond", "sthird")]


def entries(stay, count=40):
    made = [epoch_entry(number) for number in range(count)]
    for entry in made:
        entry.body["stay"] = stay.id
    return made


def seqs(data_dir):
    return [record["seq"] for record in read_records(data_dir)]


def stored_bytes(data_dir):
    return b"".join(path.read_bytes() for path in data_dir.iterdir())


@pytest.fixture
def three_stays(tmp_path):
    with open_journal(tmp_path) as journal:
        journal.append([entry for stay in STAYS for entry in entries(stay)])
        journal.mark_delivered(10)
        journal.save_cursor()
    return tmp_path


@pytest.mark.parametrize("erased", [[0], [1], [2], [1, 2], [2, 0, 1]], ids=str)
def test_the_other_records_keep_their_numbers_and_are_delivered(three_stays, erased):
    before = list(read_records(three_stays))
    with keeping(three_stays) as journal_writer:
        assert [journal_writer.erase(STAYS[n]).result(30) for n in erased] == [40] * len(erased)
        kept = [record for record in before if record["stay"] not in [STAYS[n].id for n in erased]]
        assert journal_writer.backlog == sum(record["seq"] > 10 for record in kept)
        journal_writer.add(later := entries(Stay("slater", 0), 1))
        kept.append(wait_for(lambda: later[0].record))
        fetched = []
        while records := journal_writer.fetch(fetched[-1]["seq"] if fetched else 0, 121).result(30):
            fetched += records
        assert fetched == kept
        assert (kept[-1]["journal"], kept[-1]["seq"]) == (before[0]["journal"], 121)
        assert (journal_writer.faults(), journal_writer.head.lost) == ([], 0)
        assert not [n for n in erased if STAYS[n].id.encode() in stored_bytes(three_stays)]
    rescue(three_stays, None)
    with open_journal(three_stays) as journal:
        assert journal.head.lost == 0


def test_nothing_is_left_in_free_pages_the_log_or_the_checkpoint(tmp_path):
    learnt = {"v": 1, "stay": "sfirst", "calendar": {"tally": {"sums": {"weight_kg": 21.5}}}}
    with open_journal(tmp_path, max_mb=0.1) as journal:
        journal.append(entries(STAYS[0], 200), json.dumps(learnt))
        journal.trim(epoch_entry(0).moment)
        # As a power cut leaves them, with the log not yet folded in.
        files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path, content in files.items():
        path.write_bytes(content)
    assert stored_bytes(tmp_path).count(b"sfirst") >= 200 > len(seqs(tmp_path))
    erasing.erase_records(tmp_path, STAYS[0])
    assert b"sfirst" not in stored_bytes(tmp_path)
    assert b"heart_rate" not in stored_bytes(tmp_path)
    assert zlib.compress(json.dumps(learnt).encode()) not in stored_bytes(tmp_path)
    assert "21.5" not in json.dumps(recall(tmp_path).checkpoint)


def test_a_hole_beside_an_erased_stay_is_still_damage(three_stays):
    erasing.erase_records(three_stays, STAYS[1])
    with contextlib.closing(sqlite3.connect(three_stays / layout.JOURNAL_FILE)) as db, db:
        db.execute("DELETE FROM records WHERE seq = 81")
    with open_journal(three_stays) as journal, pytest.raises(layout.Damaged):
        journal.read(39, 120, 20)


def test_a_record_too_damaged_to_name_its_stay_goes_too(three_stays):
    path = three_stays / layout.JOURNAL_FILE
    path.write_bytes(path.read_bytes().replace(b'"stay":"ssecond"', b'"stay":"ssec0nd"'))
    erasing.erase_records(three_stays, STAYS[1])
    assert erasing.erase_set_aside_journals(three_stays) == 1
    assert b"ssec" not in stored_bytes(three_stays)
    assert seqs(three_stays) == [*range(1, 41), *range(81, 121)]


def test_an_erasure_that_fails_loses_nothing_and_can_be_repeated(three_stays, monkeypatch):
    def cut(*_):
        raise OSError("the card went away")

    with keeping(three_stays) as journal_writer:
        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", cut)
            assert isinstance(journal_writer.erase(STAYS[0]).exception(30), OSError)
        assert len(seqs(three_stays)) == 120
        assert journal_writer.erase(STAYS[0]).result(30) == 40


def test_released_records_go_with_the_first_stay_and_with_no_other(tmp_path):
    restore_version_1(tmp_path)
    assert erasing.erase_records(tmp_path, STAYS[1]) == 0
    assert erasing.erase_records(tmp_path, Stay("sfirst", 0, source_at_upgrade="sensors")) == 2
