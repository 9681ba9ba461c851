import pytest

from edge.report.whose import subject_of
from edge.settings import Settings
from edge.store.stays import Admission, Register
from tests.edge.report.nights import asleep, empty

ANNA = Register.first(Settings(), 0).admitting(Admission("Anna", "adult"), 1)


def day(register, later_part):
    """Anna's night, then a few minutes of the stay after hers."""
    parts = zip((asleep(0, 3000), later_part(3000, 3300)), register.stays[1:], strict=True)
    return [each | {"stay": stay.id, "source": "sensors"} for part, stay in parts for each in part]


@pytest.mark.parametrize(
    ("register", "later_part", "name", "warned"),
    [
        (ANNA.discharging(2), asleep, "Anna", True),
        (ANNA.admitting(Admission("Ben", "adult"), 2), empty, "Anna", False),
        (ANNA.admitting(Admission("Ben", "adult"), 2), asleep, "Ben", True),
    ],
)
def test_a_shared_day_is_the_present_sleeper_s_once_they_have_lain_down(register, later_part, name, warned):
    subject = subject_of(day(register, later_part), register, None)
    assert (subject.stay.name, bool(subject.notes)) == (name, warned)
    assert subject.until_s == (3000 if name == "Anna" else None)
    assert subject_of(day(register, later_part), register, register.stays[0]) is None
