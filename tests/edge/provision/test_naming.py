import pytest

from edge.provision import unit
from edge.provision.naming import with_name
from edge.settings import load_settings
from hal.errors import InputError
from tests.support.command import bednode


def test_one_patient_is_not_given_to_several_beds(order):
    settings = order('node.name = "bed-3"\nfhir.patient = "Patient/7"').settings
    assert with_name(settings, "bed-3", "--name") == settings
    with pytest.raises(InputError, match=r"--name: \[fhir\] describes one sleeper"):
        with_name(settings, "bed-4", "--name")


@pytest.mark.parametrize(
    ("present", "given", "name"),
    [
        ('node.name = "bed-12"\nretired_key = 1', "", "bed-12"),
        ('node.name = "bed-12"', 'node.name = "bed-1"', "bed-1"),
        ("not TOML", "", "bed-1"),
    ],
)
def test_new_settings_keep_a_units_name_unless_they_set_one(tmp_path, monkeypatch, present, given, name):
    (tmp_path / "present.toml").write_text(present)
    (tmp_path / "ward.toml").write_text(given or "[node]")
    monkeypatch.setattr(unit, "SYSTEM_SETTINGS_PATH", tmp_path / "present.toml")
    unit.stage(tmp_path / "ward.toml", tmp_path)
    assert load_settings(tmp_path / "etc/bednode.toml").node.name == name


def test_each_bed_of_a_ward_gets_its_own_login(tmp_path, boot, ready_wheels, capsys):
    (tmp_path / "bed-7.password").write_text("seventh")
    login = 'url = "mqtt://ward"\nusername = "{name}"\npassword_file = "{name}.password"'
    (tmp_path / "ward.toml").write_text(f"[mqtt]\n{login}")
    words = ("--config", tmp_path / "ward.toml", "--name", "bed-7", "--wheelhouse", ready_wheels)
    assert bednode(capsys, "provision", boot, *words).status == 0
    mqtt = load_settings(next(boot.rglob("bednode.toml"))).mqtt
    assert (mqtt.username, mqtt.password_file.read_text()) == ("bed-7", "seventh")
