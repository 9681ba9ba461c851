"""Keeps secrets out of a bundle, even when the settings are too broken to load."""

import contextlib
import dataclasses
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge.settings import Settings, parse_settings_text, read_settings_text
from edge.settings.keys import without_none
from hal.errors import InputError

REMOVED = "<removed>"
# A shorter secret is removed only where it stands alone, or it would eat the words around it.
_SHORT = 8
_MAX_SECRET_BYTES = 65_536
# Also in comments, where an old password is often left.
_PASSWORD_LINE = re.compile(r"""^.*?pass(?:word|wd)?\s*[=:]\s*["']?(.+?)["']?\s*$""", re.I | re.M)
_PATTERNS = (
    r"-----BEGIN [A-Z ]*PRIVATE KEY-----(?s:.*?)(?:-----END [A-Z ]*-----|\Z)",
    # The login of a URL, with or without its scheme.
    r"(?<=://)[^\s@]+(?=@)",
    r"(?<![\w.-])[\w.-]+:(?!//)[^\s@]+(?=@)",
)


class Redaction:
    """`settings` has only the values of known keys that are not secret. None if the file is not TOML."""

    def __init__(self, settings_path: Path) -> None:
        self.settings: Any = None
        self._folder = settings_path.absolute().parent
        self._secrets: set[str] = set()
        self._name = Settings().node.name
        with contextlib.suppress(InputError):
            text = read_settings_text(settings_path)
            self._secrets.update(_PASSWORD_LINE.findall(text))
            tables = parse_settings_text(text, settings_path)
            node = tables.get("node")
            self._name = str(node.get("name", self._name)) if isinstance(node, dict) else self._name
            self.settings = self._public(tables, Settings)
        # Messages quote values as Python does.
        spellings = {
            form for secret in self._secrets for form in (secret, repr(secret)[1:-1]) if form.strip()
        }
        literals = [
            re.escape(form) if len(form) >= _SHORT else rf"(?<!\w){re.escape(form)}(?!\w)"
            for form in sorted(spellings, key=len, reverse=True)
        ]
        self._pattern = re.compile("|".join([*literals, *_PATTERNS]))

    @property
    def knows_secrets(self) -> bool:
        """Besides the broker's address, which is hidden only because a login may have been typed into it."""
        return any(not secret.startswith(("mqtt://", "mqtts://")) for secret in self._secrets)

    def scrub(self, value: Any) -> Any:
        """A copy of text, or of anything that JSON can hold, with every known secret taken out."""
        if isinstance(value, dict):
            return {name: self.scrub(item) for name, item in value.items()}
        if isinstance(value, list):
            return [self.scrub(item) for item in value]
        return self._pattern.sub(REMOVED, value) if isinstance(value, str) else value

    def _public(self, value: Any, hint: Any) -> Any:
        hint = without_none(hint)
        is_table, is_list = dataclasses.is_dataclass(hint), typing.get_origin(hint) is tuple
        if is_table and isinstance(value, dict):
            return {name: self._public_key(name, item, hint) for name, item in value.items()}
        if is_list and isinstance(value, list):
            return [self._public(item, typing.get_args(hint)[0]) for item in value]
        # What is in the wrong place may be anything.
        misplaced = is_table or is_list or isinstance(value, dict | list)
        return self._remove(value) if misplaced else value

    def _public_key(self, name: str, value: Any, section: Any) -> Any:
        field = next((field for field in dataclasses.fields(section) if field.name == name), None)
        if field is None or field.metadata.get("secret"):
            return self._remove(value)
        if name in ("password_file", "key_file") and not self._learn_file(str(value)):
            # It may be the secret itself, typed in place of a file's name.
            return self._remove(value)
        return self._public(value, typing.get_type_hints(section)[name])

    def _learn_file(self, name: str) -> bool:
        with contextlib.suppress(OSError, ValueError, RuntimeError):
            path = self._folder / Path(name.replace("{name}", self._name)).expanduser()
            if path.is_file():
                with path.open(encoding="utf-8-sig", errors="replace") as file:
                    lines = file.read(_MAX_SECRET_BYTES).splitlines()
                self._secrets.update(line for line in lines if not line.startswith("-----"))
                return True
        return False

    def _remove(self, value: Any) -> str:
        self._secrets.update(_texts(value))
        return REMOVED


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
    elif isinstance(value, str):
        yield value
