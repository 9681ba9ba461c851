"""Presence's part of a checkpoint: read from the release's form, and cleared for a new sleeper."""

import math
from collections.abc import Mapping
from typing import Any


def migrated(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    """The release kept presence under `life`, `presence` and `load`, and knew of one load only."""
    if "life" not in checkpoint:
        return dict(checkpoint)
    old, load = checkpoint.get("presence", {}), checkpoint.get("load", {})
    pulse, sleeper_v, tare_v = old.get("pulse", {}), load.get("sleeper_v"), load.get("tare_v")
    presence = {
        "certain": old.get("certain"),
        "was_empty": pulse.get("empty_bed"),
        "hearing": checkpoint["life"] | {"empty": pulse.get("empty")},
    }
    if load.get("base_v"):
        # The release's base is its zero with the creep since.
        zero_v = None if load.get("doubted") else load["base_v"]
        gauge = {"tare_v": tare_v, "zero_v": zero_v, "first_step_v": None if tare_v else sleeper_v}
        sleeper = (
            {"volts": sleeper_v, "life": "living"} if sleeper_v and zero_v and load.get("occupied") else None
        )
        presence["load"] = {"gauge": gauge, "ledger": {"sleeper": sleeper}, "released_sleeper_v": sleeper_v}
    rest = {key: value for key, value in checkpoint.items() if key not in ("life", "load")}
    return rest | {"presence": presence}


def without_sleeper(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    """Keeps the zero, the furniture and the sound of the empty bed. Whoever lies there is found anew."""
    checkpoint = migrated(checkpoint)
    old = checkpoint.get("presence", {})
    presence = {"was_empty": old.get("was_empty"), "hearing": {"empty": old.get("hearing", {}).get("empty")}}
    if load := old.get("load"):
        others = load.get("ledger", {}).get("others", ())
        things = [each | {"entered": False} for each in others if each["life"] in ("thing", "quiet")]
        gauge = dict(load["gauge"])
        if step_v := gauge.get("first_step_v"):
            # The scale of uncalibrated cells is rounded so far that it no longer tells anybody's weight.
            size_v = sum(map(abs, step_v))
            gauge["first_step_v"] = [each * 2 ** round(math.log2(size_v)) / size_v for each in step_v]
        presence["load"] = {"gauge": gauge, "ledger": {"others": things}}
    return checkpoint | {"presence": presence}
