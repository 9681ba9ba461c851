"""The [fhir] table."""

import re
from dataclasses import dataclass
from datetime import datetime

from edge.settings.keys import BadKey, key


@dataclass(frozen=True)
class FhirSettings:
    """FHIR R4 vital-sign Observations for nurse systems. Without this table there are none."""

    # It identifies a person, so it stays out of logs and bundles.
    patient: str | None = key(
        None,
        "Who sleeps in the bed: `Patient/<id>`, or its full URL. A change begins a new stay. "
        "Leave it out if `bednode sleeper admit` names the patients.",
        secret=True,
    )
    since: str | None = key(
        None,
        "When that patient took over the bed, such as `2026-03-01T14:00+01:00`. "
        "Earlier records give no Observations.",
    )
    device: str | None = key(None, "The node in the nurse system: `Device/<id>`, or its full URL.")
    publish: bool = key(True, "Send them to the `fhir` topic. If false, only `bednode export` gives them.")

    def __post_init__(self) -> None:
        if self.patient is not None:
            _check_reference("patient", self.patient)
        if self.device is not None:
            _check_reference("device", self.device)
        if self.since is not None and not _is_time_with_zone(self.since):
            raise BadKey(
                "since", f"found {self.since!r}; it must be a time with its zone: 2026-03-01T14:00+01:00."
            )


def _check_reference(name: str, reference: str) -> None:
    resource = name.capitalize()
    if not re.fullmatch(rf"(https?://([A-Za-z0-9._~:%$-]+/)+)?{resource}/[A-Za-z0-9.-]{{1,64}}", reference):
        raise BadKey(
            name,
            f"it must be {resource}/<id>, or a URL without a login that ends so. "
            "An id is 1 to 64 letters, digits, '-' or '.'.",
        )


def _is_time_with_zone(text: str) -> bool:
    try:
        return datetime.fromisoformat(text).tzinfo is not None
    except ValueError:
        return False
