"""The settings as the unit needs them, with the files that they name."""

import re
from collections.abc import MutableMapping
from pathlib import Path, PurePosixPath
from typing import Any

from edge.settings import Settings, read_settings_text
from edge.settings.node import NodeSettings
from hal.errors import InputError, require

_UNIT_DATA_DIR = NodeSettings().data_dir.as_posix()


def unit_settings(path: Path, settings: Settings) -> tuple[dict[str, bytes], list[str]]:
    """The content of /etc/bednode by relative path, and notes. The user's comments are kept."""
    document = require("tomlkit", "provision").parse(read_settings_text(path))
    notes = []
    # Dropped whole, since a comment in it may hold an old Wi-Fi password.
    document.pop("provision", None)
    document.setdefault("node", {})["name"] = settings.node.name
    # Paths on the unit are judged as written: Windows would put a drive before them.
    if PurePosixPath(document["node"].get("data_dir", _UNIT_DATA_DIR)) != PurePosixPath(_UNIT_DATA_DIR):
        notes.append(f"On the unit, node.data_dir is {_UNIT_DATA_DIR}: the service can write nowhere else.")
    document["node"]["data_dir"] = _UNIT_DATA_DIR
    files: dict[str, bytes] = {}
    _add_named_files(document, settings, "", files)
    if settings.provision.extras:
        document["provision"] = {"extras": list(settings.provision.extras)}
    return files | {"bednode.toml": document.as_string().encode()}, notes


def _add_named_files(table: Any, section: Any, prefix: str, files: dict[str, bytes]) -> None:
    """Walk a TOML table or list beside the settings built from it, so that any path setting is found."""
    is_table = isinstance(table, MutableMapping)
    for key in list(table) if is_table else range(len(table)):
        value = getattr(section, str(key)) if is_table else section[key]
        name = f"{prefix}{key if is_table else key + 1}"
        if isinstance(table[key], MutableMapping | list):
            _add_named_files(table[key], value, f"{name}.", files)
        elif isinstance(value, Path) and name != "node.data_dir" and not table[key].startswith("/dev/"):
            # Named after the setting: the boot partition takes few characters, and ignores case.
            suffix = value.suffix if re.fullmatch(r"\.[A-Za-z0-9]+", value.suffix) else ".txt"
            table[key] = f"files/{name}{suffix}"
            files[f"files/{name}{suffix}"] = read_named_file(value, name)


def read_named_file(path: Path, setting: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{setting}: cannot read {path} ({error.strerror}). It must be on this machine, to be copied."
        ) from None
