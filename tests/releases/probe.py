"""Prints the commands, settings and record fields of whichever `edge` is first on the path.

This is the one file here that knows where the code declares them. When they move, change it to follow.
"""

import dataclasses
import enum
import json
import typing
from importlib import resources
from pathlib import Path
from types import NoneType, UnionType

import typer.main

from edge.cli.main import build_app
from edge.settings import Settings
from edge.settings.alerts import PROFILES

_TYPE_NAMES = {bool: "boolean", int: "integer", float: "number", str: "string", Path: "path"}


def command_facts(command, path="bednode"):
    yield f"command {path}", {}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for parameter in command.params:
        declared = parameter.type_descriptor
        facts = _value_facts(declared.annotation)
        facts |= {"type": "flag"} if getattr(parameter, "is_flag", False) else {}
        facts |= {"required": parameter.required, "default": parameter.default}
        facts |= {"low": declared.parameter_info.min, "high": declared.parameter_info.max}
        # An argument is known by its place, since nobody types its name.
        by_place = parameter in arguments and [f"argument-{arguments.index(parameter) + 1}"]
        for name in by_place or [*parameter.opts, *parameter.secondary_opts]:
            yield f"command {path} > {name}", facts
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_facts(inner, f"{path} {name}")


def setting_facts(section, path="setting"):
    hints = typing.get_type_hints(section)
    for field in dataclasses.fields(section):
        name, (hint, many) = f"{path} > {field.name}", _unwrapped(hints[field.name])
        required = field.default is field.default_factory is dataclasses.MISSING
        if dataclasses.is_dataclass(hint):
            yield name, {"type": "table", "many": many, "required": required}
            yield from setting_facts(hint, name)
        else:
            facts = _value_facts(hints[field.name])
            facts |= {"required": required, "default": None if required else field.default}
            yield name, facts | {"low": field.metadata["low"], "high": field.metadata["high"]}


def _unwrapped(hint):
    """The type of one value, and whether there may be many."""
    if typing.get_origin(hint) in (UnionType, typing.Union):
        hint = next(each for each in typing.get_args(hint) if each is not NoneType)
    many = typing.get_origin(hint) in (list, tuple)
    return typing.get_args(hint)[0] if many else hint, many


def _value_facts(hint):
    hint, many = _unwrapped(hint)
    choices = [each.value for each in hint] if isinstance(hint, enum.EnumType) else typing.get_args(hint)
    return {
        "type": _TYPE_NAMES[type(choices[0]) if choices else hint],
        "many": many,
        "choices": choices or None,
    }


def profile_facts():
    for profile, limits in PROFILES.items():
        for name, value in limits.items():
            yield f"alert profile {profile} > {name}", {"default": value}


def field_facts(schema, path):
    forms = schema.get("anyOf", [schema])
    types = sorted({form.get("type") or _TYPE_NAMES[type(form["const"])] for form in forms})
    facts = {"type": " or ".join(types)}
    for form in forms:
        if isinstance(constant := form.get("const"), int):
            facts["value"] = constant
        elif names := form.get("examples") or form.get("enum") or ([constant] if constant else []):
            facts["names"] = [*facts.get("names", ()), *names]
        for name in form.get("required", ()):
            yield from field_facts(form["properties"][name], f"{path} > {name}")
        for inside in ("items", "additionalProperties"):
            if isinstance(form.get(inside), dict):
                yield from field_facts(form[inside], f"{path} > each")
    yield path, facts


def declared_surface():
    surface = dict(command_facts(typer.main.get_command(build_app())))
    surface |= dict(setting_facts(Settings)) | dict(profile_facts())
    schema = json.loads(resources.files("edge.records").joinpath("schema.json").read_text())
    for kind in (choice["$ref"].rpartition("/")[2] for choice in schema["oneOf"]):
        surface |= dict(field_facts(schema["$defs"][kind], f"record {kind}"))
    return json.loads(json.dumps(surface, default=str))


if __name__ == "__main__":
    print(json.dumps(declared_surface()))
