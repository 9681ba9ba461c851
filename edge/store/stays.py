"""Stays, and the rules for when one ends and the next begins. No I/O."""

import hashlib
import secrets
import unicodedata
from dataclasses import dataclass, replace
from typing import Self

from edge.records.envelope import SignalSource
from edge.records.text import is_one_line
from edge.settings import Settings
from edge.settings.alerts import PROFILES
from edge.settings.fhir import FhirSettings
from edge.settings.keys import BadKey
from hal.errors import InputError

# An admission and a discharge every day for over a year, which is far longer than records are kept.
MAX_STAYS = 1000
# The mark of a checkpoint whose stay has been erased.
ERASED = ""
_AFTER_LOSS = "u"
_LONGEST_NAME = 64
_LIGHTEST_KG, _HEAVIEST_KG = 2, 300


@dataclass(frozen=True)
class Admission:
    """What a person says of a new sleeper."""

    name: str
    profile: str
    weight_kg: float | None = None
    patient: str | None = None

    def __post_init__(self) -> None:
        name, weight_kg = self.name, self.weight_kg
        if not isinstance(name, str) or not name.strip() or len(name) > _LONGEST_NAME:
            raise InputError(f"The name must be 1 to {_LONGEST_NAME} characters. Initials will do.")
        if not is_one_line(name):
            raise InputError("The name must be one line of text, without control characters.")
        if self.profile not in tuple(PROFILES):
            raise InputError(f"The profile is {self.profile!r}; it must be one of {', '.join(PROFILES)}.")
        if weight_kg is not None and not (
            type(weight_kg) in (int, float) and _LIGHTEST_KG <= weight_kg <= _HEAVIEST_KG
        ):
            raise InputError(f"The weight is {weight_kg} kg; it must be {_LIGHTEST_KG} to {_HEAVIEST_KG}.")
        try:
            FhirSettings(None if self.patient is None else str(self.patient))
        except BadKey as error:
            raise InputError(f"The patient cannot be used: {error.problem}") from None


@dataclass(frozen=True)
class Stay:
    """One sleeper's time in the bed. Time with nobody admitted is a stay too, so that every record has one.

    The times are for people to read. What is stored names its stay by `mark`.
    """

    id: str
    began_unix_s: float
    ended_unix_s: float | None = None
    name: str | None = None
    profile: str | None = None
    weight_kg: float | None = None
    patient: str | None = None
    # `fhir.since`, as it was set while this stay lasted.
    since: str | None = None
    # Only a node's first stay has this. That stay owns whatever was stored before stays and sources were.
    source_at_upgrade: SignalSource | None = None

    @property
    def mark(self) -> str | None:
        """What its records and files carry. The first stay's carry nothing, as before there were stays."""
        return None if self.source_at_upgrade else self.id

    @property
    def is_after_loss(self) -> bool:
        """Whether it began because nobody knew any longer who was in the bed."""
        return self.id.startswith(_AFTER_LOSS)

    def owns(self, mark: object) -> bool:
        return mark == self.mark


@dataclass(frozen=True)
class Register:
    """A bed's stays, oldest first. The last one is the present one."""

    stays: tuple[Stay, ...]
    # Digests of the settings that describe one person, by which a change of them is noticed.
    patient_setting: str | None = None
    pressure_setting: str | None = None
    weight_setting: str | None = None
    # The last two hold only for the stay in which they were first seen.
    pressure_stay: str | None = None
    weight_stay: str | None = None
    dropped_stays: int = 0

    @classmethod
    def first(cls, settings: Settings, now_s: float) -> Self:
        stay = Stay(_new_id(), now_s, source_at_upgrade=settings.source.kind)
        return cls((stay,)).following(settings, now_s)

    def after_loss(self, settings: Settings, now_s: float) -> Self:
        """The settings may describe somebody who has since left, so they are taken for nobody's."""
        personal = _patient(settings), settings.pressure, settings.presence.sleeper_weight_kg
        patient, pressure, weight = map(_digest, personal)
        stay = Stay(_new_id(_AFTER_LOSS), now_s)
        register = self._beginning(stay) if self.stays else replace(self, stays=(stay,))
        return replace(register, patient_setting=patient, pressure_setting=pressure, weight_setting=weight)

    def with_profile(self, profile: str) -> Self:
        return self._with_current(replace(self.current, profile=profile))

    @property
    def current(self) -> Stay:
        return self.stays[-1]

    def owner(self, mark: object) -> Stay | None:
        """The stay to which something with this mark belongs."""
        return next((stay for stay in reversed(self.stays) if stay.owns(mark)), None)

    def find(self, wanted: str) -> Stay:
        """By its id, or by a name that only one stay has."""
        found = [stay for stay in self.stays if stay.id == wanted.strip().lower()]
        found = found or [stay for stay in self.stays if stay.name and _plain(stay.name) == _plain(wanted)]
        if len(found) > 1:
            ids = ", ".join(stay.id for stay in found)
            raise InputError(f"{len(found)} stays have that name. Give the id of one: {ids}.")
        if not found:
            raise InputError(f"No stay has the id or name {wanted!r}. List them with: bednode sleeper show")
        return found[0]

    def following(self, settings: Settings, now_s: float) -> Self:
        """Take up what has changed in the settings since they were last seen."""
        register = self._following_patient(_patient(settings), now_s)
        if settings.fhir and settings.fhir.patient and settings.fhir.patient == register.current.patient:
            register = register._with_current(replace(register.current, since=settings.fhir.since))
        if (pressure := _digest(settings.pressure)) not in (None, self.pressure_setting):
            register = replace(register, pressure_setting=pressure, pressure_stay=register.current.id)
        if (weight := _digest(settings.presence.sleeper_weight_kg)) not in (None, self.weight_setting):
            register = replace(register, weight_setting=weight, weight_stay=register.current.id)
        return register

    def admitting(self, admission: Admission, now_s: float) -> Self:
        name, profile = admission.name.strip(), admission.profile
        return self._beginning(
            Stay(_new_id(), now_s, None, name, profile, admission.weight_kg, admission.patient)
        )

    def discharging(self, now_s: float) -> Self:
        return self._beginning(Stay(_new_id(), now_s))

    def without(self, erased: Stay) -> Self:
        return replace(self, stays=tuple(stay for stay in self.stays if stay.id != erased.id))

    def _following_patient(self, patient: str | None, now_s: float) -> Self:
        if _digest(patient) == self.patient_setting:
            return self
        register, stay = replace(self, patient_setting=_digest(patient)), self.current
        # Taking the key away does not discharge somebody who was admitted.
        if patient == stay.patient or (patient is None and stay.name):
            return register
        if stay.patient is None and stay.source_at_upgrade:
            # Nobody was ever named here, so this says who has been in the bed, as far back as `since`.
            return register._with_current(replace(stay, patient=patient))
        return register._beginning(Stay(_new_id(), now_s, patient=patient))

    def _with_current(self, stay: Stay) -> Self:
        return replace(self, stays=(*self.stays[:-1], stay))

    def _beginning(self, stay: Stay) -> Self:
        stays = (*self.stays[:-1], replace(self.current, ended_unix_s=stay.began_unix_s), stay)
        dropped = self.dropped_stays + max(0, len(stays) - MAX_STAYS)
        return replace(self, stays=stays[-MAX_STAYS:], dropped_stays=dropped)


def _new_id(letter: str = "s") -> str:
    # It starts with a letter, so that no spreadsheet takes it for a number.
    return f"{letter}{secrets.token_hex(4)}"


def _patient(settings: Settings) -> str | None:
    return settings.fhir.patient if settings.fhir else None


def _digest(setting: object) -> str | None:
    return None if setting is None else hashlib.sha256(repr(setting).encode()).hexdigest()[:16]


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()
