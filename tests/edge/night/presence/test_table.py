import itertools
import re
from pathlib import Path

import pytest

from edge.night.presence.occupancy import RULES, ByCamera, ByLoad, ByPulse, Occupancy, decide

OPINIONS = list(itertools.product(ByLoad, ByPulse, ByCamera))


def test_every_rule_decides_some_case():
    assert {decide(*opinions) for opinions in OPINIONS} == set(RULES)


def test_nothing_takes_the_sleeper_out_while_their_weight_is_there():
    weighed = [opinions for opinions in OPINIONS if opinions[0].name.startswith("SLEEPER")]
    assert weighed and all(decide(*opinions).occupancy.in_bed for opinions in weighed)


def test_only_load_cells_know_of_a_visitor():
    without_load = {
        decide(ByLoad.BLIND, *others).occupancy for others in itertools.product(ByPulse, ByCamera)
    }
    assert without_load == {Occupancy.EMPTY, Occupancy.SLEEPER, Occupancy.UNKNOWN}


@pytest.mark.parametrize(
    ("load", "pulse", "camera", "in_bed"),
    [
        (ByLoad.EMPTY, ByPulse.HEARD, ByCamera.BODY, False),
        (ByLoad.EMPTY, ByPulse.HEARD_LOUD, ByCamera.BLIND, True),
        (ByLoad.VISITOR, ByPulse.HEARD_LOUD, ByCamera.BODY, False),
        (ByLoad.NO_DROP, ByPulse.LEFT, ByCamera.BLIND, True),
        (ByLoad.BLIND, ByPulse.LEFT, ByCamera.BODY, True),
        (ByLoad.BLIND, ByPulse.LEFT, ByCamera.BLIND, False),
        (ByLoad.BLIND, ByPulse.IN_BED, ByCamera.NOBODY, True),
        (ByLoad.BLIND, ByPulse.DOUBTED, ByCamera.BLIND, None),
    ],
)
def test_who_is_believed(load, pulse, camera, in_bed):
    assert decide(load, pulse, camera).occupancy.in_bed is in_bed


def test_the_manual_shows_this_table():
    def cell(opinions):
        return ", ".join(opinion.name.lower().replace("_", " ") for opinion in opinions) or "any"

    page = (Path(__file__).parents[4] / "docs/presence.md").read_text()
    shown = [row.split(" | ") for row in re.findall(r"^\| \d+ \| (.*) \|$", page, re.MULTILINE)]
    assert shown == [
        [*map(cell, rule[:3]), rule.occupancy.replace("_", " "), rule.witness or "none"] for rule in RULES
    ]
