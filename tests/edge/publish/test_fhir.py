"""FHIR Observations, from a record and on their topic."""

import logging

import pytest

from edge.node.wiring import extensions
from edge.publish.fhir import observations
from edge.publish.fhir_topic import FhirTopic
from edge.settings import Settings, load_settings
from edge.settings.fhir import FhirSettings
from edge.settings.source import SourceSettings
from edge.store.journal import read_records
from edge.store.stay_book import StayBook
from edge.store.stays import Stay
from hal.errors import InputError
from tests.support.broker import Mosquitto, Subscriber, wait_for
from tests.support.fhir import assert_vital_sign, codes
from tests.support.journals import epoch_entry, fill_journal
from tests.support.node import to_toml
from tests.support.running import keeping, make_publisher, running

ANNA = Stay("anna", 0, patient="Patient/anna-7")
SETTINGS = Settings(fhir=FhirSettings(ANNA.patient))


def epoch(journal="00ff", seq=7, **fields):
    return epoch_entry(0).numbered(journal, seq) | fields


def identifiers(record, stay=ANNA):
    return [each["identifier"][0]["value"] for each in observations(record, stay)]


def test_an_epoch_gives_both_rates_at_its_own_time():
    heart, breathing = observations(
        epoch(), Stay("s", 0, patient="https://ehr.example/r4/Patient/7"), "Device/b1"
    )
    for each in (heart, breathing):
        assert_vital_sign(each)
        assert each["effectiveDateTime"] == "2023-11-14T22:13:20.000Z"
        assert each["subject"] == {"reference": "https://ehr.example/r4/Patient/7"}
        assert each["device"] == {"reference": "Device/b1", "display": "bednode bed-1"}
    assert (codes(heart["code"])[0][1], heart["valueQuantity"]["value"]) == ("8867-4", 120.1)
    assert (codes(breathing["code"])[0][1], breathing["valueQuantity"]["value"]) == ("9279-1", 24.2)


@pytest.mark.parametrize(
    ("table", "source", "method"),
    [
        ({}, "simulated", "a simulated signal"),
        ({"driver": "ads1x15", "emulate": True}, "simulated", "a simulated signal"),
        ({"driver": "replay"}, "replay", "a replayed recording"),
        ({"driver": "mcc128"}, "sensors", "force sensors"),
    ],
)
def test_only_a_real_bed_goes_without_the_label_of_test_data(table, source, method):
    assert SourceSettings(**table).kind == source
    for each in observations(epoch(source=source), ANNA):
        assert_vital_sign(each)
        labels = [label["code"] for label in each["meta"].get("security", [])]
        assert labels == ([] if source == "sensors" else ["HTEST"])
        assert method in each["method"]["text"]


@pytest.mark.parametrize(
    ("reason", "code"), [("movement", "unknown"), ("sensor_fault", "error"), (None, "unknown")]
)
def test_a_null_rate_is_absent_with_its_reason(reason, code):
    heart, breathing = observations(epoch(heart_rate_bpm=None, heart_rate_reason=reason), ANNA)
    assert_vital_sign(heart)
    assert (codes(heart["dataAbsentReason"])[0][1], heart["dataAbsentReason"].get("text")) == (code, reason)
    assert "valueQuantity" in breathing


@pytest.mark.parametrize(
    "fields", [{"in_bed": False}, {"in_bed": None}, {"time_trusted": False}, {"type": "event"}], ids=str
)
def test_nothing_is_filed_without_a_sleeper_and_a_true_time(fields):
    assert observations(epoch(**fields), ANNA) == []


def test_the_bed_s_last_patient_stays_out_of_the_new_one_s_chart():
    assert not observations(epoch(), Stay("s", 0, patient="Patient/new", since="2023-11-14T23:13:21+01:00"))
    assert observations(epoch(), Stay("s", 0, patient="Patient/new", since="2023-11-14T23:13:20+01:00"))


def test_an_identifier_depends_on_the_record_and_the_sign_alone():
    # Pinned: were it to change, a resend after an upgrade would file everything twice.
    assert identifiers(epoch())[0] == "urn:uuid:3c12c72d-4062-5178-907c-552195612e80"
    assert identifiers(epoch(node="renamed"), Stay("s", 0, patient="Patient/other")) == identifiers(epoch())
    assert len({*identifiers(epoch()), *identifiers(epoch(seq=8)), *identifiers(epoch(journal="01ff"))}) == 6


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"patient": "Anna Hidden"}, "fhir.patient: it must be Patient/<id>"),
        ({"patient": "Patient/Hidden\n"}, "fhir.patient"),
        ({"patient": "https://me:Hidden@ehr.example/Patient/7"}, "without a login"),
        ({"patient": "Patient/7", "device": "Patient/7"}, "fhir.device: it must be Device/<id>"),
        ({"patient": "Patient/7", "since": "2026-03-01T14:00"}, "fhir.since.*with its zone"),
        ({"patient": "Patient/7", "since": "Monday"}, "fhir.since"),
    ],
)
def test_a_bad_setting_is_named_and_the_patient_is_not(tmp_path, table, complaint):
    (tmp_path / "bednode.toml").write_text(to_toml({"fhir": table}))
    with pytest.raises(InputError, match=complaint) as refusal:
        load_settings(tmp_path / "bednode.toml")
    assert "Hidden" not in str(refusal.value)


@pytest.mark.parametrize("fhir", [None, FhirSettings("Patient/7", publish=False)])
def test_the_topic_is_off_unless_asked_for(fhir):
    assert not [each for each in extensions(Settings(fhir=fhir)) if isinstance(each, FhirTopic)]


def test_an_untrusted_clock_is_reported_once(caplog):
    topic = FhirTopic("bed-1", SETTINGS.fhir, StayBook(SETTINGS))
    with caplog.at_level(logging.WARNING):
        assert [topic.on_record(epoch(time_trusted=False)) for _ in range(2)] == [[], []]
    assert caplog.text.count("not trusted") == 1


def test_a_backlog_reaches_the_topic_whole_and_in_order(broker, tmp_path):
    fill_journal(tmp_path, 20)
    with (
        Subscriber(broker.open_port, "bednode/bed-1/fhir") as subscriber,
        keeping(tmp_path) as journal_writer,
        running(make_publisher(journal_writer, broker.url, extensions(SETTINGS))),
    ):
        wait_for(lambda: len(subscriber.heard) >= 40, "40 Observations")
    heard = subscriber.payloads("fhir")
    stay = StayBook(SETTINGS).register.current
    assert heard == [each for record in read_records(tmp_path) for each in observations(record, stay)]
    for each in heard:
        assert_vital_sign(each)


def test_what_mqtt_3_drops_in_silence_is_a_fault_and_is_sent_again_once_it_is_taken(tmp_path):
    fill_journal(tmp_path, 3)
    leaves = "\n".join(
        f"topic readwrite bednode/bed-1/{leaf}" for leaf in ("history", "status", "claim", "rival")
    )
    with (
        Mosquitto(tmp_path, acl=leaves) as broker,
        Subscriber(broker.open_port, "bednode/bed-1/fhir") as subscriber,
        keeping(tmp_path) as writer,
        running(
            make_publisher(writer, broker.url, extensions(SETTINGS), protocol="3.1.1", keepalive_s=1)
        ) as publisher,
    ):
        wait_for(
            lambda: all(topic in str(publisher.faults()) for topic in ("bed-1/fhir", "bed-1/config")),
            publisher.faults,
        )
        assert writer.backlog == 0 and not subscriber.heard
        broker.set_acl("topic readwrite #")
        broker.stop(), broker.start()
        writer.add([epoch_entry(3)])
        wait_for(
            lambda: len({each["id"] for each in subscriber.payloads("fhir")}) == 8 and not publisher.faults()
        )
