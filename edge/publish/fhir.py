"""Journal records as FHIR R4 Observations that follow the vital signs profiles."""

import uuid
from datetime import datetime
from typing import NamedTuple

from edge.records.envelope import Body
from edge.store.stays import Stay

# Receivers know a repeat by its identifier, so this and the name hashed under it must never change.
_NAMESPACE = uuid.UUID("5f0c7a1e-93b4-4d52-8a67-0be2d4c1f938")
_TERMINOLOGY = "http://terminology.hl7.org/CodeSystem"
_TEST_DATA = {"system": f"{_TERMINOLOGY}/v3-ActReason", "code": "HTEST", "display": "test health data"}
_METHODS = {
    "sensors": "Mean over 30 s from force sensors under the bed",
    "simulated": "Mean over 30 s of a simulated signal; not measured on a person",
    "replay": "Mean over 30 s of a replayed recording; not measured on this patient at this time",
    None: "Mean over 30 s of a signal whose source was not recorded",
}


class _Sign(NamedTuple):
    rate: str
    loinc: str
    display: str
    unit: str
    profile: str


_SIGNS = (
    _Sign("heart_rate", "8867-4", "Heart rate", "beats/minute", "heartrate"),
    _Sign("breathing_rate", "9279-1", "Respiratory rate", "breaths/minute", "resprate"),
)


def observations(record: Body, stay: Stay | None, device: str | None = None) -> list[Body]:
    """One for each rate of an epoch in bed, for the patient of the record's own stay.

    None for other records, or where the time or the patient is in doubt.
    """
    if record["type"] != "epoch" or not record["in_bed"] or not record["time_trusted"]:
        return []
    if stay is None or stay.patient is None:
        return []
    if stay.since and datetime.fromisoformat(record["time"]) < datetime.fromisoformat(stay.since):
        return []
    return [_observation(record, sign, stay, device) for sign in _SIGNS]


def _observation(epoch: Body, sign: _Sign, stay: Stay, device: str | None) -> Body:
    identity = uuid.uuid5(_NAMESPACE, f"{epoch['journal']}/{epoch['seq']}/{sign.loinc}")
    reference = {"reference": device} if device else {}
    # A record that names no source may well be made up, if the node had no sensors at the upgrade.
    is_test = (epoch["source"] or stay.source_at_upgrade) in ("simulated", "replay")
    security = {"security": [_TEST_DATA]} if is_test else {}
    return {
        "resourceType": "Observation",
        "id": str(identity),
        "meta": {"profile": [f"http://hl7.org/fhir/StructureDefinition/{sign.profile}"]} | security,
        "identifier": [{"system": "urn:ietf:rfc:3986", "value": identity.urn}],
        "status": "final",
        "category": [_concept(f"{_TERMINOLOGY}/observation-category", "vital-signs", "Vital Signs")],
        "code": _concept("http://loinc.org", sign.loinc, sign.display),
        "subject": {"reference": stay.patient},
        # Not a period, which validators reject when they take R4's invariant vs-1 to the letter.
        "effectiveDateTime": epoch["time"],
        **_result(epoch, sign),
        "method": {"text": f"{_METHODS[epoch['source']]}; not a medical device"},
        "device": reference | {"display": f"bednode {epoch['node']}"},
    }


def _result(epoch: Body, sign: _Sign) -> Body:
    if (value := epoch[f"{sign.rate}_bpm"]) is not None:
        unit = {"unit": sign.unit, "system": "http://unitsofmeasure.org", "code": "/min"}
        return {"valueQuantity": {"value": value} | unit}
    reason = epoch[f"{sign.rate}_reason"]
    code = "error" if reason in ("no_signal", "sensor_fault") else "unknown"
    absent = _concept(f"{_TERMINOLOGY}/data-absent-reason", code, code.capitalize())
    return {"dataAbsentReason": absent | ({"text": reason} if reason else {})}


def _concept(system: str, code: str, display: str) -> Body:
    return {"coding": [{"system": system, "code": code, "display": display}]}
