"""Writes the JSON Schema and the reference pages from the source: `make generated`."""

import dataclasses
import importlib
import json
import pkgutil
import types
import typing
from pathlib import Path

import edge.records
from edge.settings import Settings
from edge.settings.keys import REQUIRED, allowed, without_none
from tests.support.needs import ROOT

SCALARS = {bool: "boolean", int: "integer", float: "number", str: "string", type(None): "null"}


def payloads():
    """Each typed dictionary that has a `v` and a `type`, by its type."""
    found = {}
    for module in pkgutil.iter_modules(edge.records.__path__):
        for value in vars(importlib.import_module(f"edge.records.{module.name}")).values():
            if typing.is_typeddict(value) and {"v", "type"} <= value.__required_keys__:
                found[typing.get_args(typing.get_type_hints(value)["type"])[0]] = value
    return dict(sorted(found.items()))


def schema_of(hint):
    origin, args = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Annotated:
        return {"description": args[1]} | schema_of(args[0])
    if origin in (types.UnionType, typing.Union):
        return {"anyOf": [schema_of(arg) for arg in args]}
    if origin is typing.Literal:
        # Later releases add names, and their payloads must still pass this schema.
        return {"const": args[0]} if len(args) == 1 else {"type": "string", "examples": list(args)}
    if origin is list:
        return {"type": "array", "items": schema_of(args[0])}
    if origin is dict:
        return {"type": "object", "additionalProperties": schema_of(args[1])}
    if typing.is_typeddict(hint):
        fields = {name: schema_of(h) for name, h in typing.get_type_hints(hint, include_extras=True).items()}
        return {"type": "object", "properties": fields, "required": list(fields)}
    return {"type": SCALARS[hint]}


def schema():
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "bednode payloads, format version 1",
        "oneOf": [{"$ref": f"#/$defs/{name}"} for name in payloads()],
        "$defs": {name: schema_of(payload) for name, payload in payloads().items()},
    }


def in_words(hint):
    origin, args = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(in_words(arg) for arg in args)
    if origin is typing.Literal:
        return ", ".join(f"`{arg}`" for arg in args)
    if origin is list:
        return f"list of {in_words(args[0])}"
    return f"object of {in_words(args[1])}" if origin is dict else SCALARS.get(hint, "object")


def field_table(payload, leave_out=(), section=None, told=None):
    """`told` has the section in which each field was described, so that none is described twice."""
    rows, nested, repeated = ["| Field | Type | Meaning |", "|---|---|---|"], [], {}
    for name, hint in typing.get_type_hints(payload, include_extras=True).items():
        if name in leave_out:
            continue
        if told is not None and (first := told.setdefault((name, repr(hint)), section)) != section:
            repeated.setdefault(first, []).append(f"`{name}`")
        else:
            kind, meaning = typing.get_args(hint)
            rows.append(f"| `{name}` | {in_words(kind)} | {meaning} |")
            for inner in filter(typing.is_typeddict, (kind, *typing.get_args(kind))):
                nested += ["", f"Inside `{name}`:", "", *field_table(inner)]
    also = [line for first, names in repeated.items() for line in ("", f"As in {first}: {', '.join(names)}.")]
    return (rows if len(rows) > 2 else []) + also + nested


def records_page():
    envelope, told = edge.records.envelope.Envelope, {}
    lines = [
        "# Record fields",
        "",
        "Every field of a record is always present, and an unknown value is `null`.",
        "The manual explains [null rates](signals.md#when-there-is-no-rate) and [each alert](alerts.md).",
        "Later releases may add fields and names, so ignore those that you do not know.",
        "The JSON Schema is [`schema.json`](../edge/records/schema.json).",
        "[MQTT](mqtt.md) says which topic carries what. `make generated` writes this page.",
        "",
        "## Every journal record",
        "",
        *field_table(envelope, (), "every journal record", told),
    ]
    for name, payload in payloads().items():
        shared = envelope.__required_keys__ if "seq" in payload.__required_keys__ else ()
        lines += ["", f"## `{name}`", "", payload.__doc__, ""]
        lines += field_table(payload, {"type", *shared}, f"[`{name}`](#{name})", told)
    return lines


def toml_value(value):
    if value is REQUIRED or value is None:
        return "required" if value is REQUIRED else "unset"
    if isinstance(value, tuple) and value and dataclasses.is_dataclass(value[0]):
        return "see below"
    return f"`{json.dumps(value, default=str)}`"


def settings_tables(section, prefix=""):
    rows, tables = [], []
    hints = typing.get_type_hints(section)
    for field in dataclasses.fields(section):
        hint, name = without_none(hints[field.name]), prefix + field.name
        listed = typing.get_origin(hint) is tuple
        inner = typing.get_args(hint)[0] if listed else hint
        if "doc" in field.metadata:
            accepts = allowed(hint, field.metadata).replace("'", "`")
            rows.append(
                f"| `{field.name}` | {toml_value(field.default)} | {accepts} | {field.metadata['doc']} |"
            )
        if dataclasses.is_dataclass(inner):
            title = f"[[{name}]]" if listed else f"[{name}]"
            about = " ".join(inner.__doc__.split())
            tables += ["", f"## `{title}`", "", about, *settings_tables(inner, f"{name}.")]
    return (
        ["", "| Key | Default | Allowed | Meaning |", "|---|---|---|---|", *rows] if rows else []
    ) + tables


def settings_page():
    return [
        "# Settings",
        "",
        "The settings are in one TOML file: the one named by `--config`, else by `$BEDNODE_CONFIG`,",
        "else `/etc/bednode/bednode.toml`. Every table is optional, and relative paths start at the",
        "file's folder. Restart the node after a change.",
        "`make generated` writes this page.",
        "",
        "```toml",
        '[node]\nname = "bed-1"\n\n[source]\ndriver = "nau7802"\n\n[mqtt]\nurl = "mqtt://broker.local:1883"',
        "```",
        *settings_tables(Settings),
    ]


def files():
    return {
        Path("edge/records/schema.json"): json.dumps(schema(), indent=1) + "\n",
        Path("docs/records.md"): "\n".join(records_page()) + "\n",
        Path("docs/settings.md"): "\n".join(settings_page()) + "\n",
    }


if __name__ == "__main__":
    for path, text in files().items():
        (ROOT / path).write_text(text)
