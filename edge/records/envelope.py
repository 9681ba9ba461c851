"""The fields that every record has. Each annotation's text goes into the schema and the manual."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, TypedDict

FORMAT_VERSION: Literal[1] = 1

# What the pipeline hands on: `type`, `offset_s` and the fields of that type, with no envelope yet.
Body = dict[str, Any]

# Fields that are null in the records which an earlier release stored.
_ADDED_FIELDS = {
    "epoch": ("visitor", "irregular_rhythm", "rhythm_pattern", "rhythmic_movement_hz", "readings"),
    "event": ("witness", "mark", "id", "by"),
}

SignalSource = Literal["sensors", "simulated", "replay"]


class LiveEnvelope(TypedDict):
    v: Annotated[Literal[1], "Format version."]
    node: Annotated[str, "The node's name."]
    time: Annotated[str, "When it was measured: ISO 8601, UTC."]
    time_trusted: Annotated[bool, "Whether the clock could be believed."]
    source: Annotated[
        SignalSource | None,
        "Where the signal came from. Only `sensors` is a real bed; an emulated converter is `simulated`. "
        "Null only in records that a release without this field stored.",
    ]
    stay: Annotated[
        str | None,
        "The random id of the stay, one sleeper's time in the bed, in which it was measured. "
        "Null until the bed first changes hands, and in `bednode replay`.",
    ]


class Envelope(LiveEnvelope):
    journal: Annotated[str, "The journal's random id. With `seq` it identifies the record."]
    seq: Annotated[int, "Rises by one with each record, across restarts."]
    offset_s: Annotated[
        float,
        "The same moment in seconds of signal since this run began: "
        "an epoch's start, or when an event happened.",
    ]


def iso_time(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def stamp_live(body: Body, *, node: str, unix_s: float, time_trusted: bool) -> Body:
    """Make a whole payload of a body that is not journalled."""
    envelope = {"v": FORMAT_VERSION, "type": body["type"], "node": node}
    envelope |= {"time": iso_time(unix_s), "time_trusted": time_trusted}
    return envelope | {"source": None, "stay": None} | body | _lacking(body)


def stamp(body: Body, *, node: str, journal: str, seq: int, unix_s: float, time_trusted: bool) -> Body:
    """Make a whole record of a body."""
    numbered = {"journal": journal, "seq": seq} | body
    return stamp_live(numbered, node=node, unix_s=unix_s, time_trusted=time_trusted)


def to_json(payload: Mapping[str, Any]) -> str:
    """Compact JSON. NaN is an error, because subscribers would reject the whole message."""
    return json.dumps(payload, allow_nan=False, separators=(",", ":"))


def _lacking(body: Mapping[str, Any]) -> Body:
    return {name: None for name in _ADDED_FIELDS.get(body.get("type", ""), ()) if name not in body}
