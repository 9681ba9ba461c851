"""A program that was written against a release keeps working."""

import json

import pytest

from tests.releases.folders import RELEASES
from tests.releases.probe import declared_surface
from tests.releases.surface import breaks, published_surface
from tests.support.broker import Mosquitto, Subscriber


def test_nothing_that_was_released_is_gone_or_changed(tmp_path):
    with Mosquitto(tmp_path) as broker:
        now = declared_surface() | published_surface(tmp_path, broker, Subscriber)
    assert RELEASES
    for release in RELEASES:
        found = breaks(json.loads((release / "surface.json").read_text()), now)
        assert not found, "\n".join([f"Since {release.name}:", *found])


KEY = {"type": "number", "default": 2, "required": False, "low": 1, "high": 9, "choices": [1, 2]}
OLD = {"setting > a": {}, "setting > a > b": KEY, "record event > event": {"names": ["in", "out"]}}


@pytest.mark.parametrize(
    "change",
    [
        {"setting > a > b": KEY | {"type": "string"}},
        {"setting > a > b": KEY | {"default": 1}},
        {"setting > a > b": KEY | {"required": True}},
        {"setting > a > b": KEY | {"low": 2}},
        {"setting > a > b": KEY | {"high": 8}},
        {"setting > a > b": KEY | {"choices": [2]}},
        {"setting > a > c": {"required": True}},
        {"record event > event": {"names": ["in", "away"]}},
    ],
)
def test_a_narrowing_is_a_break(change):
    assert len(breaks(OLD, OLD | change)) == 1


def test_a_removal_is_a_break():
    assert breaks(OLD | {"topic t": {}}, OLD) == ["topic t is gone"]


def test_additions_are_no_break():
    more = {
        "setting > a > b": KEY | {"low": 0, "high": None, "choices": [1, 2, 3]},
        "setting > a > c": {"required": False},
        "setting > d": {"required": False},
        "setting > d > e": {"required": True},
        "record event > event": {"names": ["fall", "in", "out"]},
    }
    assert not breaks(OLD, OLD | more)
