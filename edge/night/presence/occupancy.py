"""What each witness may say, and the one table that turns their opinions into who is in the bed."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from functools import cache
from typing import NamedTuple

from edge.records.event import Witness


class Occupancy(StrEnum):
    EMPTY = "empty"
    SLEEPER = "sleeper"
    SLEEPER_WITH_VISITOR = "sleeper_with_visitor"
    VISITOR_ALONE = "visitor_alone"
    UNKNOWN = "unknown"

    @property
    def in_bed(self) -> bool | None:
        return None if self == "unknown" else self in ("sleeper", "sleeper_with_visitor")


class ByLoad(Enum):
    """ "Something" is a load that has shown neither life nor the lack of it."""

    BLIND = auto()
    NO_DROP = auto()
    EMPTY = auto()
    SOMETHING = auto()
    VISITOR = auto()
    SLEEPER = auto()
    SLEEPER_AND_SOMETHING = auto()
    SLEEPER_AND_VISITOR = auto()
    LIFELESS = auto()


class ByPulse(Enum):
    """HEARD, HEARD_LOUD and LEFT are claims, which last only until the table has ruled on them."""

    UNKNOWN = auto()
    EMPTY = auto()
    STIRRED = auto()
    HEARD = auto()
    HEARD_LOUD = auto()
    IN_BED = auto()
    LEAVING = auto()
    DOUBTED = auto()
    LEFT = auto()


class ByCamera(Enum):
    BLIND = auto()
    NOBODY = auto()
    BODY = auto()
    TWO_PEOPLE = auto()


class Rule(NamedTuple):
    """An empty tuple matches every opinion."""

    load: tuple[ByLoad, ...]
    pulse: tuple[ByPulse, ...]
    camera: tuple[ByCamera, ...]
    occupancy: Occupancy
    witness: Witness | None


_WARM = (ByCamera.BODY, ByCamera.TWO_PEOPLE)
_ALIVE = (ByPulse.HEARD, ByPulse.HEARD_LOUD, ByPulse.IN_BED, ByPulse.LEAVING)
# The first rule that matches decides. docs/presence.md shows the same table.
RULES = (
    Rule((ByLoad.SLEEPER_AND_VISITOR,), (), (), Occupancy.SLEEPER_WITH_VISITOR, "load"),
    Rule((ByLoad.SLEEPER_AND_SOMETHING,), (), (ByCamera.TWO_PEOPLE,), Occupancy.SLEEPER_WITH_VISITOR, "load"),
    Rule((ByLoad.SLEEPER, ByLoad.SLEEPER_AND_SOMETHING), (), (), Occupancy.SLEEPER, "load"),
    Rule((ByLoad.VISITOR,), (), (), Occupancy.VISITOR_ALONE, "load"),
    Rule((ByLoad.SOMETHING,), (), _WARM, Occupancy.VISITOR_ALONE, "load"),
    Rule((ByLoad.EMPTY,), (ByPulse.HEARD_LOUD,), (), Occupancy.SLEEPER, "pulse"),
    Rule((ByLoad.EMPTY, ByLoad.SOMETHING), (), (), Occupancy.EMPTY, "load"),
    Rule((ByLoad.LIFELESS,), (), _WARM, Occupancy.SLEEPER, "thermal"),
    Rule((ByLoad.LIFELESS,), (), (), Occupancy.UNKNOWN, "load"),
    Rule((ByLoad.NO_DROP,), (ByPulse.DOUBTED, ByPulse.LEFT), (), Occupancy.SLEEPER, "load"),
    Rule((), (ByPulse.LEFT,), _WARM, Occupancy.SLEEPER, "thermal"),
    Rule((), _ALIVE, (), Occupancy.SLEEPER, "pulse"),
    Rule((), (ByPulse.EMPTY, ByPulse.LEFT), (), Occupancy.EMPTY, "pulse"),
    Rule((), (), _WARM, Occupancy.SLEEPER, "thermal"),
    Rule((), (), (ByCamera.NOBODY,), Occupancy.EMPTY, "thermal"),
    Rule((), (), (), Occupancy.UNKNOWN, None),
)


@cache
def decide(load: ByLoad, pulse: ByPulse, camera: ByCamera) -> Rule:
    opinions = (load, pulse, camera)
    for rule in RULES:
        if all(not wanted or opinion in wanted for wanted, opinion in zip(rule[:3], opinions, strict=True)):
            break
    return rule


class Passage(NamedTuple):
    """The sleeper's entry or exit. A visitor makes none."""

    entered: bool
    at_s: float
    witness: Witness
    detail: str | None


@dataclass(frozen=True)
class Situation:
    """All that the alerts need to know of presence."""

    occupancy: Occupancy = Occupancy.UNKNOWN
    # Silence may yet prove to be an exit.
    exit_under_way: bool = False
    # The rates that are heard may be a visitor's.
    not_alone: bool = False
    # The settings declare pets, and the lone visitor is light enough to be one.
    pet: bool = False
    # The sleeper's weight has gone but for a part at the edge.
    fall_suspected: bool = False
    # Presence is unknown after a stay that had no exit.
    unaccounted: bool = False
