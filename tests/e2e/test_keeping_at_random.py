"""Commands, admissions, erasures, kills and restarts in a seeded order, on a disk that comes and goes."""

import os
import random

import pytest

from edge.settings import load_settings
from edge.store.journal import read_records
from edge.store.stay_book import read_register
from tests.support.broker import wait_for
from tests.support.unit import ALERT, Unit

SEEDS, STEPS = range(int(os.environ.get("KEEPING_SEEDS", 2))), 30
FILES = ("stays.json", "journal.sqlite3", "journal.sqlite3-wal", "journal.mark")


class Carer:
    """Knows what was confirmed. What was only said to hold for now may be either way."""

    def __init__(self, unit, rng):
        self.unit, self.rng, self.disk = unit, rng, "sound"
        self.story = []
        self.patients = {None: "Patient/first"}
        unit.start().wait_for_alert()
        self.believe_the_node()

    def seen(self):
        state = self.unit.state() or wait_for(self.unit.state)
        stay = state["stay"]
        return {
            "stay": stay,
            "limit": (stay, self.unit.limits()["no_breathing_s"]),
            "pause": (stay, state["paused_s"] is not None),
        }

    def believe_the_node(self):
        self.unit.wait_until_stored()
        self.may_be = {name: {value} for name, value in self.seen().items()}
        self.alert = None

    def expect(self, outcome, *names):
        assert outcome.status == 0 or "not after a restart" in outcome.err, outcome.err
        for name, value in self.seen().items():
            if name in names:
                self.may_be[name] = {value} | (self.may_be[name] if outcome.status else set())

    def set_limit(self):
        outcome = self.unit.run("alerts", "set", f"no_breathing_s={(limit := self.rng.randint(31, 99))}")
        assert self.seen()["limit"][1] == limit
        self.expect(outcome, "limit")

    def pause_or_resume(self):
        self.expect(self.unit.run("alerts", *self.rng.choice([["pause", 3600], ["resume"]])), "pause")

    def admit(self):
        patient = f"Patient/{len(self.patients)}"
        outcome = self.unit.run("sleeper", "admit", "Somebody", "--patient", patient)
        self.patients[self.seen()["stay"]], self.alert = patient, None
        self.expect(outcome, "stay", "limit", "pause")

    def erase(self):
        *_, oldest = stays = self.unit.run("sleeper", "show", "--json").objects
        if len(stays) > 1 and self.disk == "sound":
            assert self.unit.run("sleeper", "erase", oldest["stay"], "--yes").status == 0

    def restart(self):
        self.unit.stop(kill=self.disk == "locked" or self.rng.random() < 0.5).unlock()
        if self.disk == "sound" and (chance := self.rng.random()) < 0.6:
            if chance < 0.4:
                (self.unit.data_dir / self.rng.choice(FILES)).unlink(missing_ok=True)
            else:
                self.disk = "locked"
        if self.disk == "locked":
            self.unit.lock()
        self.unit.start()

    def change_disk(self):
        self.disk = self.rng.choice(["full", "locked"]) if self.disk == "sound" else "sound"
        self.unit.fill(self.disk == "full")
        self.unit.lock() if self.disk == "locked" else self.unit.unlock()
        if self.disk == "sound":
            self.unit.wait_until_stored()

    def check(self):
        unit = self.unit
        if "node:" in (faults := unit.faults()) and "holds for now" not in faults.split("node:")[1]:
            if self.disk == "sound":
                wait_for(lambda: "cannot be read yet" not in unit.faults())
                self.answer_the_loss()
            return
        for name, value in self.seen().items():
            # A pause that could not be read in time is over, and `memory_lost` had said so.
            assert value in self.may_be[name] or (name == "pause" and self.lost_pause(value)), (
                name,
                self.story,
            )
        # A checkpoint that is taken up late shows in the next state.
        alert = (
            wait_for(lambda: unit.alerts().get(ALERT), self.story, 5)
            if self.alert
            else unit.alerts().get(ALERT)
        )
        assert self.alert is None or (alert and alert["since"]) == self.alert["since"]
        if self.disk == "sound":
            self.believe_the_node()
            self.alert = alert
            self.check_owners()

    def lost_pause(self, value):
        return not value[1] and self.disk == "sound" and "memory_lost_cleared" in self.unit.events()[-6:]

    def answer_the_loss(self):
        if "sleeper admit" in self.unit.faults():
            self.unit.wait_until_stored()
            self.check_owners()
            self.admit()
        self.unit.run("alerts", "resume")
        self.unit.run("alerts", "acknowledge", "all")
        self.believe_the_node()

    def check_owners(self):
        register = read_register(load_settings(self.unit.config))
        for mark in {record["stay"] for record in read_records(self.unit.data_dir)}:
            owner = register.owner(mark)
            assert (owner and owner.patient) in (None, self.patients.get(mark))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.long
def test_all_is_as_it_was_confirmed_or_named_in_a_fault(tmp_path, capsys, seed):
    with Unit(tmp_path, capsys, fhir={"patient": "Patient/first"}) as unit:
        carer = Carer(unit, rng := random.Random(seed))
        steps = [
            carer.set_limit,
            carer.pause_or_resume,
            carer.admit,
            carer.erase,
            carer.restart,
            carer.change_disk,
        ]
        for step in rng.choices(steps, [3, 2, 1, 1, 5, 3], k=STEPS):
            carer.story.append(f"{step.__name__} on a {carer.disk} disk")
            step()
            carer.check()
