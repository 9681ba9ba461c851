import json
import shutil

import pytest

from edge.provision.history import LABEL_FILE, issue_name
from tests.edge.provision.standins import IMAGER, IMAGER_HASH, PUBLIC_KEY, write_files


def bed(name):
    return f'node.name = "{name}"\nprovision.ssh_keys = [{json.dumps(PUBLIC_KEY)}]\n'


def use(boot):
    """Leave the card as its first boot does."""
    shutil.copy(boot / "bednode/user-data.after", boot / "user-data")
    shutil.rmtree(boot / "bednode")


def about_data(outcome):
    return " ".join(note for note in outcome.notes if "has been in use" in note)


def test_a_used_card_takes_the_new_name_and_says_whose_data_it_holds(boot, provision):
    provision(bed("bed-12"))
    use(boot)
    for _ in range(2):
        outcome = provision(bed("bed-13"))
        assert outcome.hostname == "bed-13" and "calibration of bed-12" in about_data(outcome)
    assert not about_data(provision(bed("bed-12")))


def test_a_used_card_keeps_imagers_login_and_host_name(boot, provision):
    write_files(boot, IMAGER)
    provision(bed("bed-12"))
    use(boot)
    outcome = provision(bed("bed-12"))
    assert (outcome.login, outcome.hostname, about_data(outcome)) == ("kim", "attic", "")
    assert (boot / "bednode/private/diagnostics").read_text() == "kim\n"
    assert IMAGER_HASH not in (boot / LABEL_FILE).read_text()


@pytest.mark.parametrize("label", [None, "", "[]", '{"node": 7}', '{"node": "a\\nb"}'])
def test_a_used_card_with_no_readable_label_is_still_known_as_used(boot, provision, label):
    provision(bed("bed-12"))
    use(boot)
    (boot / LABEL_FILE).unlink()
    write_files(boot, {} if label is None else {LABEL_FILE: label})
    outcome = provision(bed("bed-13"))
    assert outcome.hostname == "bed-13" and "of a bed" in about_data(outcome)


def test_a_card_from_version_0_1_0_that_has_not_booted_is_corrected(boot, provision):
    provision(bed("bde-2"))
    (boot / LABEL_FILE).rename(boot / "bednode/hostname")
    outcome = provision(bed("bed-2"))
    assert (outcome.hostname, outcome.was_for, about_data(outcome)) == ("bed-2", "bde-2", "")


def test_a_name_is_noted_when_a_second_card_gets_it(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert not issue_name("bed-1", None, None)
    assert not issue_name("bed-1", "bed-1", None)
    assert "to another card" in issue_name("Bed_1", None, None)[0]
    # That card is corrected, which frees the name.
    assert not issue_name("bed-2", "Bed_1", None) + issue_name("bed-1", None, None)
    assert not issue_name("bed-3", None, tmp_path / "a.img") + issue_name("bed-3", None, tmp_path / "a.img")
    assert issue_name("bed-3", None, tmp_path / "b.img")


def test_a_list_of_names_that_cannot_be_kept_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(write_files(tmp_path, {"bednode": "a file"})))
    assert issue_name("bed-1", None, None) == []
