"""The logbook on real SQLite, fed with made-up records."""

import json
import math
import time

import pytest

from edge.board.clerk import Clerk
from edge.board.handover import as_csv, bed_night, shift_rows
from edge.publish.link import Message
from edge.records.envelope import iso_time
from tests.edge.board.test_ward import APNOEA, Rig
from tests.support.board import state

NOW_S = time.time()


class Office(Rig):
    def __init__(self, folder, roster=None):
        super().__init__(roster)
        self.folder, self.sent = folder, []
        self.clerk = Clerk(folder / "logbook.sqlite3", 14, self.ward)

    def hear(self, leaf, text):
        super().hear(leaf, text)
        self.clerk.hear(Message(f"bednode/bed-1/{leaf}", text))
        self.clerk.write_up(lambda order: self.sent.append(order.command()))

    def record(self, seq, ago_s, event=None, leaf="history", **fields):
        envelope = {
            "journal": "j",
            "seq": seq,
            "time": iso_time(NOW_S - ago_s),
            "time_trusted": True,
            "stay": "first",
        }
        self.hear(
            leaf, json.dumps(envelope | {"type": "event" if event else "epoch", "event": event} | fields)
        )

    def rows(self, *parts):
        with self.clerk.reading() as logbook:
            return [tuple(row[part] for part in parts) for row in shift_rows(logbook, NOW_S - 9000, math.inf)]

    def restarted(self):
        self.clerk.close()
        return Office(self.folder, self.ward.roster())


@pytest.fixture
def office(tmp_path):
    office = Office(tmp_path)
    office.hear("state", state(sleeper="=Zoë"))
    return office


@pytest.mark.parametrize("ids", [{"id": "a1"}, {}], ids=["today's node", "a released node"])
def test_an_alarm_is_one_row_however_its_records_come_and_outlasts_a_restart(office, ids):
    office.record(3, 500, "no_breathing_cleared", **ids)
    for leaf, journal in (("event", "spare"), ("history", "j"), ("history", "j")):
        office.record(1, 600, "no_breathing", leaf, journal=journal, noticed_after_s=30, **ids)
    office.record(2, 558, "acknowledged", detail="no_breathing, over MQTT.", by="@Ada", **ids)
    office.record(4, 400, "paused")
    office = office.restarted()
    alarm, pause = office.rows("title", "answered_by", "answered_after_s", "sleeper")[:2]
    assert (alarm, pause[0]) == (("No breathing", "@Ada", 12, "=Zoë"), "Alerts paused")
    with office.clerk.reading() as logbook:
        line = as_csv(shift_rows(logbook, 0, math.inf)).splitlines()[1]
    assert "'=Zoë" in line and ",100," in line and "'@Ada,12," in line


def test_what_was_missed_is_asked_for_and_a_stop_of_the_unit_is_found_in_it(office):
    office.record(1, 5000)
    office = office.restarted()
    office.hear("state", state())
    office.record(5, 1000)
    assert office.sent == [{"command": "resend", "first_seq": 2, "last_seq": 5}]
    assert office.clerk.gaps.incomplete() and ("The unit was not running",) not in office.rows("title")
    for seq, ago_s in ((2, 4970), (4, 1030), (5, 1000)):
        office.record(seq, ago_s)
    assert not office.clerk.gaps.incomplete()
    assert office.rows("title", "began_s")[0] == ("The unit was not running", pytest.approx(NOW_S - 4940))


def test_a_dead_unit_s_emergency_outlasts_the_board_s_restart(office):
    office.hear("state", state(APNOEA))
    office = office.restarted()
    office.hear("status", "offline")
    assert office.alarms("title", "sounds") == [("No breathing", True), ("Unit offline", True)]
    assert ("Unit offline or silent", None) in office.rows("title", "ended_s")


def test_a_stay_that_is_erased_leaves_the_board_and_its_file_even_while_that_was_off(office):
    office.hear("limits", '{"journal": "j", "kept_stays": [null, "first"]}')
    office.hear("state", state(APNOEA, sleeper="Zoe Q"))
    office.record(1, 600, "marked", detail="a private note", mark={"kind": "note"})
    office.record(2, 500, in_bed=True, heart_rate_bpm=61)
    with office.clerk.reading() as logbook:
        assert bed_night(logbook, "bed-1", "first", NOW_S)["epochs"][0][1:] == [1, 61, None]
        assert not bed_night(logbook, "bed-1", "second", NOW_S)["epochs"]
    office = office.restarted()
    office.hear("limits", '{"journal": "j", "kept_stays": [null, "second"]}')
    office.record(1, 600, "marked", detail="a private note", mark={"kind": "note"})
    assert "Zoe" not in json.dumps(office.tile()) and ("mark",) not in office.rows("kind")
    for path in office.folder.iterdir():
        assert b"Zoe Q" not in path.read_bytes() and b"private" not in path.read_bytes()


def test_old_rows_go_and_a_damaged_file_is_set_aside(office):
    office.record(1, 15 * 86_400, "no_breathing")
    office = office.restarted()
    office.hear("state", state())
    with office.clerk.reading() as logbook:
        assert not list(logbook.rows("SELECT * FROM events"))
    office.clerk.close()
    (office.folder / "logbook.sqlite3").write_text("rubbish" * 99)
    assert "are lost" in Office(office.folder).clerk.notices["read"]
    assert (office.folder / "logbook.damaged-logbook").read_text() == "rubbish" * 99
