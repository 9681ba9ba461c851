"""Payloads made from the record types, so that they follow every change to them."""

import time
import typing

from edge.records.envelope import iso_time
from edge.records.event import Event
from edge.records.health import LiveHealth
from edge.records.limits import Limits
from edge.records.live_epoch import LiveEpoch
from edge.records.night import Night
from edge.records.present import State

ON_TOPIC = {
    "state": State,
    "epoch": LiveEpoch,
    "health": LiveHealth,
    "night": Night,
    "event": Event,
    "limits": Limits,
}


def may_be_null(hint):
    return type(None) in typing.get_args(hint)


def payload(leaf, age_s=0, nulls=False, **fields):
    """Every number is 5400 and every flag true; with `nulls`, whatever can be null is."""
    hints = typing.get_type_hints(ON_TOPIC[leaf])
    made = {
        name: None if nulls and may_be_null(hint) else _example(name, hint) for name, hint in hints.items()
    }
    return made | {"node": "bed-1", "time": iso_time(time.time() - age_s)} | fields


def _example(name, hint):
    if may_be_null(hint):
        hint = typing.get_args(hint)[0]
    kind = typing.get_origin(hint) or hint
    if kind is typing.Literal:
        return typing.get_args(hint)[0]
    if typing.is_typeddict(kind):
        return {key: _example(key, each) for key, each in typing.get_type_hints(kind).items()}
    if kind is str:
        return "2026-03-29" if name == "date" else "2026-03-28T21:00:00.000Z" if "time" in name else name
    return {bool: True, int: 5400, float: 5400.0, list: [], dict: {}}[kind]
