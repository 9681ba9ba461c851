"""A lone load cell, whose share of the weight changes with the posture."""

import numpy as np

from edge.pipeline import analyse
from edge.settings import Settings
from hal.channels import Channel, Role
from hal.sim.scenario import Action, Move, Scenario
from tests.support.arrays import ArraySource
from tests.support.trials import render


def test_rolling_away_from_a_leg_is_no_exit_and_getting_up_from_there_is():
    moves = (Move(Action.ENTER, 15), Move(Action.TURN, 70), Move(Action.LEAVE, 130))
    pulse = render(Scenario(moves=moves), 155)[0][:1]
    load = np.interp(np.arange(pulse.shape[1]) / 250, (16, 19, 71, 74, 131, 134), (0, 100, 100, 15, 15, 0))
    records = analyse(ArraySource(pulse + load, [Channel("bcg", Role.BCG, unit="mV/V")], 250.0), Settings())
    events = [(record["event"], record["offset_s"] // 10) for record in records if record["type"] == "event"]
    assert events == [("bed_entry", 1), ("bed_exit", 13)]
