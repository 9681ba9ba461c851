"""`bednode provision` and `bednode wheelhouse`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from edge.cli.options import ConfigOption, JsonOption, print_json
from hal.errors import BednodeError, InputError


def provision(
    target: Annotated[
        Path,
        typer.Argument(
            metavar="TARGET",
            help="A flashed card's boot partition, or an .img or .img.xz of Raspberry Pi OS.",
        ),
    ],
    config: ConfigOption = None,
    name: Annotated[
        str | None, typer.Option(help="This bed's node and host name, so that one file serves many beds.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The image to write. Default: beside TARGET, with the node's name."
        ),
    ] = None,
    wheelhouse: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Take the packages from here, with no network: see `wheelhouse`."),
    ] = None,
    json: JsonOption = False,
) -> None:
    """Prepare a card or an image that installs bednode at its first boot, with no network."""
    from edge.provision import card, history, image
    from edge.provision.naming import with_name
    from edge.settings import for_its_node, load_shared_settings, settings_path

    settings = load_shared_settings(config)
    if name is not None:
        settings = with_name(settings, name, "--name")
    settings = for_its_node(settings)
    order = card.Order(settings_path(config), settings, name is not None, wheelhouse)
    with _explaining_os_errors(target):
        if target.is_dir():
            if output:
                raise InputError(f"--output is for images. {target} is a folder, and is changed in place.")
            written, outcome = target, card.provision_card(target, order, _tell)
        elif target.is_file():
            written = output or image.default_output(target, settings.node.name)
            outcome = image.provision_image(target, written, order, _tell)
        else:
            raise InputError(
                f"{target} is neither a folder nor an image file. After flashing, take the card out, "
                "put it back, and name its 'bootfs' drive."
            )
    outcome.notes.extend(
        history.issue_name(settings.node.name, outcome.was_for, None if target.is_dir() else written)
    )
    if json:
        print_json({"node": settings.node.name, "output": str(written), **asdict(outcome)})
        return
    for note in outcome.notes:
        print(f"Note: {note}")
    print(f"{written} is ready for {settings.node.name}{'' if outcome.changed else ' (nothing changed)'}.")
    print(f"Its alerts use the {settings.alerts.profile} profile (alerts.profile).")
    if outcome.notes:
        print("Read each note above first. If it shows a mistake, correct that and run this again.")
    print("Eject the card" if target.is_dir() else "Flash it to a card", "and start the Pi with it.")
    if outcome.login:
        print(f"When it has installed itself: ssh {outcome.login}@{outcome.hostname}.local bednode status")


def wheelhouse(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to fill.")],
    config: ConfigOption = None,
    json: JsonOption = False,
) -> None:
    """Gather the installer and a unit's packages, to provision or upgrade with no network."""
    from edge.provision import hardware
    from edge.provision.folder import update_folder
    from edge.provision.wheelhouse import Platform, gather, replaced_wheels
    from edge.settings import load_settings

    with _explaining_os_errors(folder):
        files = gather(hardware.extras(load_settings(config)), None, _tell, Platform())
        folder.mkdir(parents=True, exist_ok=True)
        changed = update_folder(folder, files, replaced_wheels(folder, files))
    if json:
        print_json({"output": str(folder), "files": list(files), "changed": changed})
    else:
        print(f"{folder} holds {len(files)} files, {sum(map(len, files.values())) / 1e6:.0f} MB.")


def _tell(progress: str) -> None:
    print(progress, file=sys.stderr)


@contextmanager
def _explaining_os_errors(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BednodeError(
            f"{error.filename or target}: {error.strerror or error}. "
            "Check that the disk is plugged in, not locked and not full, then run this again."
        ) from None
