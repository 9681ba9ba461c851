import json
from dataclasses import replace

import pytest

from edge.node.stay_pipeline import settings_for
from edge.settings import Settings
from edge.settings.alerts import AlertSettings
from edge.settings.fhir import FhirSettings
from edge.settings.node import NodeSettings
from edge.settings.presence import PresenceSettings
from edge.settings.pressure import PressureSettings
from edge.store import stays
from edge.store.stay_book import StayBook, read_register
from edge.store.stays import Admission, Register
from hal.errors import InputError

ANNA = Admission("Anna", "child", 21.5, "Patient/anna")
SINCE = "2026-03-01T14:00+01:00"


def naming(patient, since=None):
    return Settings(fhir=FhirSettings(patient, since) if patient else None)


def patients(register):
    return [stay.patient for stay in register.stays]


def test_released_records_belong_for_good_to_the_patient_set_at_the_upgrade():
    register = Register.first(naming("Patient/a", SINCE), 0)
    for patient in ("Patient/a", "Patient/b", "Patient/b", None, "Patient/a"):
        register = register.following(naming(patient, SINCE if len(register.stays) == 1 else None), 1)
    assert patients(register) == ["Patient/a", "Patient/b", None, "Patient/a"]
    assert (register.owner(None), register.owner(None).since) == (register.stays[0], SINCE)
    assert register.owner("unknown") is register.without(register.stays[0]).owner(None) is None


def test_the_first_patient_ever_named_has_the_earlier_records_unless_the_bed_changed_hands():
    register = Register.first(naming(None), 0)
    assert patients(register.following(naming("Patient/a"), 1)) == ["Patient/a"]
    assert patients(register.discharging(1).following(naming("Patient/a"), 2)) == [None, None, "Patient/a"]


@pytest.mark.parametrize("setting", ["Patient/old", "Patient/anna", None])
def test_settings_that_name_nobody_new_leave_an_admission_alone(setting):
    register = Register.first(naming("Patient/old"), 0).admitting(ANNA, 1)
    assert register.following(naming(setting), 2).stays == register.stays


def test_the_patient_in_the_settings_is_not_handed_on_to_the_next_sleeper():
    settings = naming("Patient/old")
    register = Register.first(settings, 0).admitting(Admission("Ben", "adult"), 1).following(settings, 2)
    assert patients(register.discharging(3).following(settings, 4)) == ["Patient/old", None, None]


def test_a_stay_has_its_own_profile_and_no_other_sleeper_s_pressure_fit():
    settings = Settings(pressure=PressureSettings("Film0", (0,) * 4, (1,) * 4))
    register = Register.first(settings, 0).admitting(ANNA, 1).following(settings, 2)
    first, second = (settings_for(stay, register, settings, []) for stay in register.stays)
    assert (first, second.alerts.profile, second.pressure) == (settings, "child", None)
    refitted = replace(settings, pressure=replace(settings.pressure, channel="Film1"))
    assert settings_for(register.current, register.following(refitted, 3), refitted, []).pressure


def test_the_weight_in_the_settings_is_not_handed_on_to_the_next_sleeper():
    settings = Settings(presence=PresenceSettings(sleeper_weight_kg=80))
    register = Register.first(settings, 0).admitting(ANNA, 1).discharging(2).following(settings, 3)
    presences = [settings_for(stay, register, settings, []).presence for stay in register.stays]
    assert [each.sleeper_weight_kg for each in presences] == [80, 21.5, None]


def test_a_profile_that_the_settings_contradict_is_a_fault_and_stops_nothing():
    settings, faults = Settings(alerts=AlertSettings(high_heart_rate_bpm=45)), []
    register = Register.first(settings, 0).admitting(ANNA, 1)
    assert settings_for(register.current, register, settings, faults).alerts == settings.alerts
    assert "profile, child, is not in use" in faults[0]


def test_the_register_is_bounded(monkeypatch):
    monkeypatch.setattr(stays, "MAX_STAYS", 3)
    register = Register.first(Settings(), 0)
    for day in range(5):
        register = register.admitting(ANNA, day)
    assert (len(register.stays), register.dropped_stays) == (3, 3)
    with pytest.raises(InputError, match="3 stays have that name"):
        register.find("anna")


def with_field(name, value):
    def change(text):
        stored = json.loads(text)
        stored["stays"][-1][name] = value
        return json.dumps(stored)

    return change


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:90],
        lambda _: "[]",
        lambda _: '{"v": 1, "stays": []}',
        lambda text: text.replace('"v": 1', '"v": 2'),
        with_field("profile", "horse"),
        with_field("id", 7),
        with_field("since", "Monday"),
        with_field("began_unix_s", 1e99),
    ],
)
def test_an_unusable_register_is_kept_and_told_and_files_nothing_under_anybody(tmp_path, damage):
    settings = replace(naming("Patient/old"), node=NodeSettings(data_dir=tmp_path))
    book = StayBook(settings)
    book.change(lambda register: register.admitting(ANNA, 1))
    book.save()
    assert read_register(settings) == book.register
    path = tmp_path / "stays.json"
    path.write_text(damaged := damage(path.read_text()))
    with pytest.raises(InputError, match="cannot be read"):
        read_register(settings)
    book = StayBook(settings)
    book.load()
    book.save()
    assert "sleeper admit" in book.faults[0]
    assert (patients(read_register(settings)), book.register.owner(None)) == ([None], None)
    assert (tmp_path / "stays-damaged.json").read_text() == damaged
