"""A long fidget teaches a beat that is too loud, beside which the true one can seem to be a machine."""

import pytest

from tests.benchmarks.healthy_nights import healthy_night
from tests.edge.night.beds import play


@pytest.mark.long
def test_a_beat_that_is_followed_at_its_usual_size_has_not_gone():
    night, settings = healthy_night(6)
    assert play(night, 930, [0, 1, 2, 3], settings=settings).names == ["bed_entry"]
