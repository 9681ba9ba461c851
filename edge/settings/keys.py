"""Declares settings as dataclass fields, and builds a section from its TOML table."""

import dataclasses
import difflib
import enum
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

T = TypeVar("T")
REQUIRED: Any = dataclasses.MISSING
# TOML's own range for whole numbers. It also shuts out infinity and NaN.
_LARGEST_NUMBER = 2**63
_LONGEST_QUOTE = 80


class BadKey(Exception):
    """A section's `__post_init__` raises this with its own key; the loader adds the table and the file."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key = key
        self.problem = problem


def key(
    default: T, doc: str, *, low: float | None = None, high: float | None = None, secret: bool = False
) -> T:
    """Declare a setting. `doc` goes into the manual. A secret is kept out of `repr` and of errors."""
    metadata = {"doc": doc, "low": low, "high": high, "secret": secret}
    return dataclasses.field(default=default, repr=not secret, metadata=metadata)


def build(section: type[T], table: Mapping[str, Any], folder: Path) -> T:
    """Check a table against a section. Relative paths start at `folder`."""
    fields = {field.name: field for field in dataclasses.fields(typing.cast(Any, section))}
    hints = typing.get_type_hints(section)
    values = {}
    for name, value in table.items():
        if name not in fields:
            raise BadKey(name, f"unknown key.{_suggestion(name, list(fields))} Allowed: {', '.join(fields)}")
        try:
            values[name] = _convert(value, hints[name], fields[name].metadata, folder)
        except BadKey as error:
            raise BadKey(f"{name}{error.key}", error.problem) from None
    for name, field in fields.items():
        if name not in values and field.default is REQUIRED and field.default_factory is REQUIRED:
            raise BadKey(name, f"missing; it must be {allowed(hints[name], field.metadata)}")
    return section(**values)


def without_none(hint: Any) -> Any:
    if typing.get_origin(hint) in (types.UnionType, typing.Union):
        return next(arg for arg in typing.get_args(hint) if arg is not type(None))
    return hint


def allowed(hint: Any, limits: Mapping[str, Any]) -> str:
    """Say in words what a key accepts."""
    hint = without_none(hint)
    if choices := _choices(hint):
        return "one of " + ", ".join(repr(choice) for choice in choices)
    if typing.get_origin(hint) is tuple:
        return f"a list, each {allowed(typing.get_args(hint)[0], limits)}"
    if hint not in (int, float):
        return {bool: "true or false", str: "text in quotes", Path: "a path in quotes"}.get(hint, "a table")
    kind, low, high = "a whole number" if hint is int else "a number", limits.get("low"), limits.get("high")
    if low is not None and high is not None:
        return f"{kind} from {low:.10g} to {high:.10g}"
    if low is not None:
        return f"{kind} of at least {low:.10g}"
    return kind if high is None else f"{kind} of at most {high:.10g}"


def _choices(hint: Any) -> list[Any]:
    if isinstance(hint, enum.EnumType):
        return [member.value for member in typing.cast(Any, hint)]
    return list(typing.get_args(hint)) if typing.get_origin(hint) is Literal else []


def _convert(value: Any, hint: Any, limits: Mapping[str, Any], folder: Path) -> Any:
    hint = without_none(hint)
    choices = _choices(hint)
    if any(value == choice and type(value) is type(choice) for choice in choices):
        return hint(value) if isinstance(hint, enum.EnumType) else value
    if isinstance(hint, type) and dataclasses.is_dataclass(hint) and isinstance(value, dict):
        try:
            return build(hint, value, folder)
        except BadKey as error:
            raise BadKey(f".{error.key}", error.problem) from None
    if typing.get_origin(hint) is tuple and isinstance(value, list):
        items = []
        for index, item in enumerate(value):
            try:
                items.append(_convert(item, typing.get_args(hint)[0], limits, folder))
            except BadKey as error:
                raise BadKey(f"[{index + 1}]{error.key}", error.problem) from None
        return tuple(items)
    if hint is Path and isinstance(value, str) and value and "\0" not in value:
        try:
            return folder / Path(value).expanduser()
        except RuntimeError:
            raise BadKey("", "it starts with ~, but names no user's home. Write the whole path.") from None
    if hint in (bool, str) and type(value) is hint:
        return value
    if hint in (int, float) and type(value) in (int, hint) and abs(value) < _LARGEST_NUMBER:
        low, high = limits.get("low"), limits.get("high")
        if (low is None or value >= low) and (high is None or value <= high):
            return hint(value)
    # A table or list in the wrong place may hold a secret.
    found = "" if limits.get("secret") or isinstance(value, dict | list) else f"found {_quoted(value)}; "
    hint_text = _suggestion(value, [str(choice) for choice in choices]) if isinstance(value, str) else ""
    raise BadKey("", f"{found}it must be {allowed(hint, limits)}.{hint_text}")


def _quoted(value: Any) -> str:
    if type(value) is int and abs(value) >= _LARGEST_NUMBER:
        return "a very long number"
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."


def _suggestion(word: str, candidates: list[str]) -> str:
    nearest = difflib.get_close_matches(word.lower(), candidates, n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
