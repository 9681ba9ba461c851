"""`bednode backup` and `bednode restore`."""

import os
import tempfile
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge.cli.options import ConfigOption, JsonOption, print_json
from edge.cli.reading import ForceOption, tell
from edge.diagnose.words import printable, size
from edge.records.envelope import Body
from edge.settings import Settings, load_settings, settings_path
from hal.errors import InputError

if TYPE_CHECKING:
    from edge.store.backup import Manifest

_SETTINGS_FILE = "bednode.toml"
_SECRETS = "It holds passwords or keys."


def backup(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The zip file to write.")],
    with_settings: Annotated[
        bool, typer.Option("--settings", help="Add the settings, with the broker's password and keys.")
    ] = False,
    raw: Annotated[bool, typer.Option("--raw", help="Add the raw signal and the thermal pictures.")] = False,
    force: ForceOption = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Save the journal, stays, calibration, limits, marks and what was learnt. The node may be running."""
    from edge.diagnose.redaction import Redaction
    from edge.store.backup import write_backup

    settings, source = load_settings(config), settings_path(config)
    named = {_SETTINGS_FILE: source} | _named_files(settings) if with_settings else {}
    secrets = with_settings and (Redaction(source).knows_secrets or "cert_file" in named)
    manifest = write_backup(path, settings.node.data_dir, settings.node.name, named, secrets, raw, force)
    if as_json:
        print_json(_described("backup", path, manifest))
        return
    print(printable(f"Saved {settings.node.name} as {path} ({size(path.stat().st_size)})."))
    print(f"{_SECRETS if secrets else 'It holds no password or key.'} It holds health data, so keep it safe.")


def restore(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `bednode backup` wrote.")],
    replace: Annotated[
        bool, typer.Option("--replace", "--force", help="Delete the data that this unit has now.")
    ] = False,
    with_settings: Annotated[bool, typer.Option("--settings", help="Put back the settings too.")] = False,
    from_node: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="Accept the backup of a unit of that name.")
    ] = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Put a backup onto this unit. Stop the node first: sudo systemctl stop bednode"""
    from edge.node.folder import claim
    from edge.store.backup import SETTINGS_FOLDER, read_manifest, unpack
    from edge.store.restoring import holds_data, restore_data

    manifest, target = read_manifest(path), settings_path(config)
    if with_settings and not manifest.holds(SETTINGS_FOLDER):
        raise InputError(f"{path} was made without --settings. Nothing was changed.")
    with tempfile.TemporaryDirectory() as work:
        unpack(path, manifest, Path(work), only=f"{SETTINGS_FOLDER}/")
        saved, files = Path(work, SETTINGS_FOLDER), dict[Path, bytes]()
        if with_settings:
            settings, files = _placed(saved, target)
        else:
            settings = load_settings(config)
        name = load_settings(config).node.name if target.exists() else settings.node.name
        if manifest.node not in (name, from_node):
            problem = printable(f"{path} is a backup of {manifest.node}, and this unit is {name}.")
            raise InputError(f"{problem} Nothing was changed. If that is meant, add --from and its name.")
        data_dir = settings.node.data_dir
        with claim(data_dir):
            if not replace and (holds_data(data_dir) or any(each.exists() for each in files)):
                raise InputError(
                    "This unit has data already. Nothing was changed. To delete it, add --replace."
                )
            register = restore_data(path, manifest, data_dir)
            for place, content in files.items():
                _put_back(place, content)
    stay = register.current if register else None
    if as_json:
        print_json(_described("restored", path, manifest) | {"sleeper": stay and stay.name})
        return
    print(printable(f"Restored {manifest.node} as it was at {manifest.time}."))
    who = stay and (stay.name or stay.patient)
    print(printable(f"{who} is admitted." if who else "Nobody is admitted."), end=" ")
    print("If the sleeper or the limits have changed since, say so again. Then start the node.")


def _named_files(settings: Settings) -> dict[str, Path]:
    """The broker's password, certificates and key, by their setting."""
    values = (
        {each.name: getattr(settings.mqtt, each.name) for each in fields(settings.mqtt)}
        if settings.mqtt
        else {}
    )
    return {name: value for name, value in values.items() if isinstance(value, Path)}


def _placed(saved: Path, target: Path) -> tuple[Settings, dict[Path, bytes]]:
    """The saved settings as they will read at `target`, and each file by its place."""
    from edge.settings import for_its_node, parse_settings_text, read_settings_text
    from edge.settings.keys import BadKey, build

    source, folder = saved / _SETTINGS_FILE, target.absolute().parent
    try:
        settings = for_its_node(
            build(Settings, parse_settings_text(read_settings_text(source), target), folder)
        )
    except BadKey as error:
        raise InputError(f"The backup's settings cannot be used ({error}). Nothing was changed.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write in {folder}. Nothing was changed. Run this with sudo.")
    files = {target: source.read_bytes()}
    for name, place in _named_files(settings).items():
        if (saved / name).exists() and place.resolve().is_relative_to(folder.resolve()):
            files[place] = (saved / name).read_bytes()
        elif not place.exists():
            tell(f"mqtt.{name} lies outside {folder}. Unzip settings/{name} to {place} yourself.")
    return settings, files


def _put_back(place: Path, content: bytes) -> None:
    """The service reads the settings through their folder's group."""
    from hal.files.output import new_file

    if not place.parent.exists():
        place.parent.mkdir()
        _share(place.parent, 0o750)
    with new_file(place, overwrite=True) as file:
        file.write(content)
    _share(place, 0o640)


def _share(path: Path, mode: int) -> None:
    path.chmod(mode)
    if os.geteuid() == 0:
        os.chown(path, path.parent.stat().st_uid, path.parent.stat().st_gid)


def _described(kind: str, path: Path, manifest: "Manifest") -> Body:
    parts = {"settings": manifest.holds("settings"), "raw": manifest.holds("raw")}
    facts = {name: getattr(manifest, name) for name in ("node", "time", "release", "holds_secrets")}
    return {"type": kind, "file": str(path)} | facts | parts
