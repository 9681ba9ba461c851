"""What is left of a checkpoint when the bed changes hands."""

from collections.abc import Mapping
from typing import Any

from edge.night.presence.stored import without_sleeper

# Named one by one, so that whatever is learnt in future is forgotten unless somebody lists it here.
_OF_THE_BED = ("v", "channels", "cells", "presence", "account")


def beds_part(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    """The state of the sensors and the load of the empty bed. Nothing of the sleeper, or of their alerts."""
    return {name: part for name, part in without_sleeper(checkpoint).items() if name in _OF_THE_BED}


def for_next_stay(ended: Mapping[str, Any]) -> dict[str, Any]:
    """The bed's part, and the emergencies that nobody has yet been told of, without their figures."""
    raised = {name: each | {"detail": None} for name, each in ended["alerts"]["raised"].items()}
    return beds_part(ended) | {"alerts": {"raised": raised}}


def has_had_a_night(checkpoint: Mapping[str, Any]) -> bool:
    """Whether a `night` record of this sleeper has been written."""
    return bool(checkpoint.get("calendar", {}).get("last_date"))


def limits_part(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    """The limits that were set by command, and nothing else."""
    return {"v": checkpoint["v"], "alerts": {"limits": checkpoint["alerts"]["limits"]}}


def with_interim(stored: Mapping[str, Any], interim: Mapping[str, Any]) -> dict[str, Any]:
    """A checkpoint that could be read only late, with the alerts and commands of the run that lacked it.

    Its own pause is over, since carers have been shown none.
    """
    old, new = stored.get("alerts", {}), interim["alerts"]
    raised = old.get("raised") or {name: {} for name in old.get("active", ())}
    went_on = {
        name: each
        | {key: value for key, value in raised[name].items() if key.startswith(("id", "since"))}
        | {"announced": each["announced"] or raised[name].get("announced", True)}
        for name, each in new["raised"].items()
        if name in raised and not (each["ended"] or raised[name].get("ended"))
    }
    ran_out = None if old.get("paused_s") is None else 0
    alerts = {
        "raised": raised | new["raised"] | went_on,
        "limits": old.get("limits", {}) | new["limits"],
        "unheard": [*old.get("unheard", ()), *new["unheard"]],
        "missed": [*old.get("missed", ()), *new["missed"]],
        "paused_s": ran_out if new["paused_s"] is None else new["paused_s"],
        "pause_is_running": True,
    }
    return {**stored, "alerts": old | alerts}
