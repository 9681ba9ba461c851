from types import SimpleNamespace

import numpy as np
import pytest

from hal.channels import Channel, Role
from hal.errors import InputError
from hal.sim.analog import AnalogInputs, match_rows
from hal.source import Block
from tests.support.arrays import ArraySource

WIRING = {(0, 0): Channel("bcg", Role.BCG, 0.0, 5.0)}
TIMES_S = np.arange(400) / 100


def source_of(blocks):
    return SimpleNamespace(channels=tuple(WIRING.values()), rate_hz=100.0, blocks=lambda: iter(blocks))


def test_channels_are_fed_by_name_and_then_by_role():
    wanted = [Channel("Film0", Role.BCG), Channel("LC_BCG0", Role.BCG), Channel("LC_COP0", Role.LOAD)]
    offered = [Channel("lc_bcg0", Role.BCG), Channel("ECG", Role.REFERENCE), Channel("mat", Role.BCG)]
    assert match_rows(wanted, offered) == [2, 0, None]


@pytest.mark.parametrize(("centre_v", "peak_v", "expected"), [(0, 0.003, (2, 3)), (1, 0.1, (0.9, 1.1))])
def test_only_a_signal_that_does_not_fit_is_amplified_and_centred(centre_v, peak_v, expected):
    volts = centre_v + peak_v * np.sin(2 * np.pi * np.arange(3000) / 100)
    inputs = AnalogInputs(ArraySource(volts[None], [Channel("bcg", Role.BCG)], 100.0), WIRING, 0, ahead=False)
    played = inputs.volts_during((0, 0), TIMES_S)
    assert (played.min(), played.max()) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("ahead", [False, True])
def test_gaps_and_the_end_hold_the_last_value(ahead):
    blocks = [Block(np.array([[1.0, 2.0, np.nan]]), 0, 100.0), Block(np.array([[3.0, 4.0]]), 1000, 100.0)]
    inputs = AnalogInputs(source_of(blocks), WIRING, 50, ahead)
    played = [inputs.volts_at((0, 0), 50 + time_s) for time_s in (0.005, 0.02, 9, 10, 60)]
    assert played == pytest.approx([1.5, 2, 2, 3, 4])
    assert inputs.volts_at((0, 1), 110) == 0


def test_an_error_of_the_source_reaches_the_reader():
    def blocks():
        yield Block(np.ones((1, 100)), 0, 100.0)
        raise InputError("damaged")

    with pytest.raises(InputError, match="damaged"):
        list(AnalogInputs(source_of(blocks()), WIRING, 0, ahead=True).wind_on(30))
