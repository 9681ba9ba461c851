"""Neither a restart nor an admission may lose an emergency."""

import json
import random

import pytest

from edge.night.handover import beds_part
from edge.pipeline import Pipeline
from edge.settings import Settings
from hal.sim.bed import BED_CHANNELS
from hal.sim.scenario import Action, Jerks, Move, Span
from hal.source import Block
from tests.edge.night.beds import NO_LOAD, WITH_LOAD, noticed_at_s, scenario
from tests.support.trials import render

RATE_HZ, AT_S = 100, 70
EMERGENCIES = {
    "no_vital_signs": {"signs_faded": (Span(AT_S),)},
    "no_breathing": {"breathing_pauses": (Span(AT_S),), "fidgets": (Span(AT_S + 20, AT_S + 36),)},
    "no_heartbeat": {"heart_stopped": (Span(AT_S),)},
    "rhythmic_movement": {"jerks": (Jerks(Span(AT_S, 400), size=80),)},
}


def volts_of(seconds, rows, **traits):
    return render(scenario(Move(Action.ENTER, 8), rate_hz=float(RATE_HZ), **traits), seconds)[0][rows]


def run(volts, rows, from_s, until_s, checkpoint=None):
    """When each event was first told, and the checkpoint that a killed node would have left."""
    pipeline, told_s = Pipeline([BED_CHANNELS[row] for row in rows], RATE_HZ, Settings(), checkpoint), {}
    pipeline.set_clock(1.8e9 + from_s, True)
    for second in range(until_s - from_s):
        part = volts[:, (from_s + second) * RATE_HZ :][:, :RATE_HZ]
        records = [
            body for body in pipeline.push(Block(part, second * RATE_HZ, RATE_HZ)) if body["type"] != "state"
        ]
        told_s = {each["event"]: from_s + noticed_at_s(each) for each in records if "event" in each} | told_s
        checkpoint = json.loads(json.dumps(pipeline.checkpoint(), allow_nan=False)) if records else checkpoint
    return told_s, checkpoint


@pytest.mark.parametrize("rows", [WITH_LOAD, NO_LOAD, [0]], ids=["load", "films", "film"])
@pytest.mark.parametrize("alert", EMERGENCIES)
def test_a_kill_at_any_second_delays_the_alert_by_little_more_than_the_time_off(alert, rows):
    rng = random.Random(f"{alert}{rows}")
    volts = volts_of(240, rows, seed=rng.randrange(1000), **EMERGENCIES[alert])
    due_s = round(run(volts, rows, 0, 150)[0][alert])
    for _ in range(3):
        killed_s, off_s = rng.randrange(AT_S, due_s), rng.choice([1, 10, 45])
        checkpoint = run(volts, rows, 0, killed_s)[1]
        told_s = run(volts, rows, killed_s + off_s, due_s + off_s + 30, checkpoint)[0]
        assert alert in told_s and "bed_exit" not in told_s, (killed_s, off_s, due_s, told_s)


@pytest.mark.parametrize("rows", [WITH_LOAD, NO_LOAD], ids=["load", "films"])
@pytest.mark.parametrize("before_s", [0, 5, 25])
def test_an_arrest_just_after_an_admission_is_told_within_six_minutes(rows, before_s):
    volts = volts_of(AT_S + 400, rows, signs_faded=(Span(AT_S + 25),))
    admitted_s = AT_S + 25 - before_s
    checkpoint = beds_part(run(volts, rows, 0, admitted_s)[1])
    assert run(volts, rows, admitted_s, AT_S + 25 + 360, checkpoint)[0].keys() & {
        "cannot_monitor",
        "no_vital_signs",
    }
