"""Simulated beds run through the pipeline, and what came out."""

import json
from dataclasses import dataclass, field

import numpy as np

from edge.night.load.calibration import Calibration
from edge.pipeline import Pipeline
from edge.settings import Settings
from hal.channels import BED_CHANNEL_NAMES
from hal.sim.bed import BED_CHANNELS, EMPTY_LOAD_V, LOAD_V_PER_KG, SimulatedBed
from hal.sim.scenario import Action, Move, Scenario
from hal.source import Block

SIM_CALIBRATION = Calibration(
    BED_CHANNEL_NAMES[8:], tuple(EMPTY_LOAD_V[:, 0].tolist()), (1 / LOAD_V_PER_KG,) * 4, 0.0
)
# Fewer pulse sensors than the bed has, to keep the tests quick.
WITH_LOAD, NO_LOAD = [0, 1, 4, 8, 9, 10, 11], [0, 1, 4]
ALREADY_IN = Move(Action.ENTER, -20)


def scenario(*moves, **traits):
    return Scenario(**{"moves": moves, "rate_hz": 125.0} | traits)


@dataclass
class PlayedNight:
    bodies: list = field(default_factory=list)
    checkpoint: dict = field(default_factory=dict)

    def of(self, kind):
        return [body for body in self.bodies if body["type"] == kind]

    @property
    def epochs(self):
        return self.of("epoch")

    @property
    def names(self):
        return [event["event"] for event in self.of("event") if event["event"] != "escalated"]

    def event(self, name):
        (event,) = (event for event in self.of("event") if event["event"] == name)
        return event

    def raised_at_s(self, name):
        return noticed_at_s(self.event(name))

    def column(self, name, kind="epoch"):
        return [body[name] for body in self.of(kind)]


def noticed_at_s(event):
    return event["offset_s"] + event["noticed_after_s"]


def play(
    night,
    seconds,
    rows=WITH_LOAD,
    *,
    settings=None,
    calibration=None,
    checkpoint=None,
    from_s=0,
    clock=None,
    alter=None,
    each_block=None,
    camera=None,
):
    """`alter(volts, time_s)` changes all 12 channels in place. `from_s` starts the node that late."""
    channels = [BED_CHANNELS[row] for row in rows]
    if alter:
        channels = [type(channel)(channel.name, channel.role) for channel in channels]
    pipeline = Pipeline(channels, night.rate_hz, settings or Settings(), checkpoint, calibration)
    if clock:
        pipeline.set_clock(*clock)
    outcome, skipped = PlayedNight(), round(from_s * night.rate_hz)
    for block in SimulatedBed(night, seconds).blocks():
        if block.first_index < skipped:
            continue
        if alter:
            alter(block.volts, np.arange(block.first_index, block.end_index) / night.rate_hz)
        if each_block:
            each_block(pipeline, block.first_index / night.rate_hz)
        step = round(night.rate_hz) if camera else block.volts.shape[1]
        for at in range(0, block.volts.shape[1], step):
            first = block.first_index + at
            if camera and (frame := camera.poll(first / night.rate_hz)):
                pipeline.push_frame(frame)
            outcome.bodies += pipeline.push(
                Block(block.volts[rows, at : at + step], first - skipped, block.rate_hz)
            )
    outcome.bodies += pipeline.flush()
    outcome.checkpoint = json.loads(json.dumps(pipeline.checkpoint(), allow_nan=False))
    return outcome
