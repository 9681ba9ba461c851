"""Presence's part of a checkpoint: read from the release's form, and cleared for a new sleeper."""

import math
from collections.abc import Mapping
from typing import Any

from edge.night.life.baseline import EMPTY, POSTURE, STAY
from edge.night.life.evidence import Evidence
from edge.night.life.memory import of_the_empty_bed


def migrated(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    checkpoint = _from_first_release(checkpoint) if "life" in checkpoint else dict(checkpoint)
    return _from_second_release(checkpoint) if "hearing" in checkpoint.get("presence", {}) else checkpoint


def _from_second_release(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """It kept each sensor's sizes and mean under `hearing`, for the sleeper and for the empty bed."""
    presence = dict(checkpoint["presence"])
    hearing = presence.pop("hearing")
    usual, empty, heard = hearing.get("usual"), hearing.get("empty"), (True, hearing.get("breathes"))
    sizes = [(EMPTY, empty[:2])] if empty else []
    if usual:
        sizes += [(kind, usual[: 1 + bool(heard[1])]) for kind in (POSTURE, STAY)]
    evidence = [Evidence(sustained_at_s=0) if usual and sign else Evidence() for sign in heard]
    if usual and empty:
        presence["force"] = {"empty": empty[2], "loaded": usual[2], "wavering": usual[1]}
    return checkpoint | {"presence": presence, "account": {"released": sizes, "evidence": evidence}}


def _from_first_release(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    """It kept presence under `life`, `presence` and `load`, and knew of one load only."""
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
        occupied = sleeper_v and zero_v and load.get("occupied")
        sleeper = {"volts": sleeper_v, "life": "living"} if occupied else None
        presence["load"] = {"gauge": gauge, "ledger": {"sleeper": sleeper}, "released_sleeper_v": sleeper_v}
    rest = {key: value for key, value in checkpoint.items() if key not in ("life", "load")}
    return rest | {"presence": presence}


def without_sleeper(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    """Keeps the zero, the furniture and the sound of the empty bed. Whoever lies there is found anew,
    and is told of if they cannot be.
    """
    checkpoint = migrated(checkpoint)
    old = checkpoint.get("presence", {})
    presence = {"was_empty": old.get("was_empty"), "certain": old.get("certain") or None}
    if load := old.get("load"):
        others = load.get("ledger", {}).get("others", ())
        things = [each | {"entered": False} for each in others if each["life"] in ("thing", "quiet")]
        gauge = dict(load["gauge"])
        if step_v := gauge.get("first_step_v"):
            # The scale of uncalibrated cells is rounded so far that it no longer tells anybody's weight.
            size_v = sum(map(abs, step_v))
            gauge["first_step_v"] = [each * 2 ** round(math.log2(size_v)) / size_v for each in step_v]
        presence["load"] = {"gauge": gauge, "ledger": {"others": things}}
    return checkpoint | {"presence": presence, "account": of_the_empty_bed(checkpoint.get("account", {}))}
