"""Journals filled without running a pipeline."""

import contextlib
import functools
import sqlite3
import time

from edge.pipeline import analyse
from edge.settings import Settings
from edge.settings.journal import JournalSettings
from edge.store.journal import Entry, Journal, Moment
from edge.store.layout import JOURNAL_FILE
from hal.sim.bed import SimulatedBed
from hal.sim.scenario import Scenario
from tests.support.needs import ROOT


@functools.cache
def _measured_epoch():
    bodies = analyse(SimulatedBed(Scenario()), Settings())
    return next(body for body in bodies if body["type"] == "epoch" and body["offset_s"] > 0)


def epoch_body(number):
    """As large as a real one: a child's pulse on eight channels."""
    return _measured_epoch() | {
        "type": "epoch",
        "offset_s": 30.0 * number,
        "in_bed": True,
        "heart_rate_bpm": 120.1,
        "heart_rate_confidence": 0.97,
        "heart_rate_reason": None,
        "breathing_rate_bpm": 24.2,
        "breathing_rate_confidence": 0.91,
        "breathing_rate_reason": None,
        "channel": "Film0",
        "msqi": 0.83,
        "intervals": [[beat / 2 + 0.123, 499.6] for beat in range(60)],
        "bridged_intervals": [],
        "movement_pct": 0.0,
        "snr_db": 14.2,
        "channel_msqi": {f"LC_BCG{index}": 0.812 for index in range(8)},
        "channel_faults": {},
    }


def epoch_entry(number, start_unix_s=1.7e9, trusted=True, boot="earlier", node="bed-1"):
    moment = Moment(start_unix_s + 30 * number, trusted, boot, 30.0 * number)
    return Entry(node, epoch_body(number), moment)


def exit_entry(number, start_unix_s=1.7e9):
    event = {
        "type": "event",
        "event": "bed_exit",
        "priority": None,
        "detail": None,
        "witness": "load",
        "noticed_after_s": 2.0,
    }
    moment = Moment(start_unix_s + 30 * number, True, "earlier", 30.0 * number)
    return Entry("bed-1", event | {"offset_s": 30.0 * number}, moment)


def open_journal(data_dir, **limits):
    data_dir.mkdir(exist_ok=True)
    return contextlib.closing(Journal(data_dir, JournalSettings(**limits)))


def fill_journal(data_dir, count, make_entry=epoch_entry):
    """Undelivered records, 30 s apart, that end now, trimmed to the default limits as a node would."""
    start_unix_s = time.time() - 30 * count
    with open_journal(data_dir) as journal:
        for first in range(0, count, 1000):
            entries = [make_entry(number, start_unix_s) for number in range(first, min(count, first + 1000))]
            journal.append(entries)
            journal.trim(entries[-1].moment)


def restore_version_1(data_dir):
    """An event and an epoch, of which the first is delivered."""
    data_dir.mkdir(exist_ok=True)
    with contextlib.closing(sqlite3.connect(data_dir / JOURNAL_FILE)) as db:
        db.executescript((ROOT / "tests/edge/store/journal_v1.sql").read_text())
