"""What a card was made for before, and which names this computer has given out."""

import contextlib
import json
import re
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

from edge.provision import cloudinit
from edge.provision.folder import cache_folder, update_folder
from edge.provision.naming import written_name
from hal.errors import BednodeError

# Outside the folder that the first boot wipes. It holds no secret.
LABEL_FILE = "bednode-card.json"
_NAMES_FILE = "issued-names.json"
_MOST_NAMES = 2000


@dataclass(frozen=True)
class CardLabel:
    """`data_of` is the bed that the card has run as: None if it never has, and empty if that is not known."""

    node: str | None = None
    hostname_is_imagers: bool = False
    logins: tuple[str, ...] = ()
    data_of: str | None = None

    def encode(self) -> bytes:
        return f"{json.dumps(asdict(self), indent=2)}\n".encode()


def read_label(boot: Path, user_data: dict[str, Any]) -> CardLabel:
    if not cloudinit.is_provisioned(user_data):
        return CardLabel(hostname_is_imagers="hostname" in user_data)
    # The first step of a first boot takes this folder away.
    has_booted = not (boot / "bednode/private").is_dir()
    stored = _read_object(boot / LABEL_FILE)
    if not _is_name(node := stored.get("node")):
        # Version 0.1.0 left no label. Until the first boot, a file marked a host name as its own.
        if has_booted:
            return CardLabel(data_of="")
        return CardLabel(
            written_name(boot / "bednode/private/etc/bednode.toml"), not (boot / "bednode/hostname").exists()
        )
    logins, data_of = stored.get("logins"), stored.get("data_of")
    return CardLabel(
        node,
        stored.get("hostname_is_imagers") is True,
        tuple(filter(_is_name, logins if isinstance(logins, list) else [])),
        node if has_booted else data_of if data_of == "" or _is_name(data_of) else None,
    )


def label_notes(label: CardLabel, name: str) -> list[str]:
    if label.data_of not in (None, name):
        owner = label.data_of or "a bed"
        return [
            f"This card has been in use, and holds the records and calibration of {owner}. They stay, and "
            f"{name} goes on from them. For another bed or sleeper, flash the card again first."
        ]
    if label.node not in (None, name):
        return [f"This card was made for {label.node}, and is now for {name}. Did you forget to swap it?"]
    return []


def issue_name(name: str, card_was_for: str | None, image: Path | None) -> list[str]:
    """Remember that `name` is given out. Returns a note if another card or image has it already."""
    issued = _read_object(cache_folder() / _NAMES_FILE)
    place = str(image.resolve()) if image else None
    # Only the card itself can give its name back.
    issued.pop(_as_host(card_was_for or ""), None)
    earlier = issued.pop(_as_host(name), None)
    issued[_as_host(name)] = {"date": date.today().isoformat(), "image": place}
    content = json.dumps(dict(list(issued.items())[-_MOST_NAMES:]), indent=2).encode()
    # The card is made by now, and is no worse for a list that cannot be kept.
    with contextlib.suppress(OSError, BednodeError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        update_folder(cache_folder(), {_NAMES_FILE: content})
    if not isinstance(earlier, dict) or (place and earlier.get("image") == place):
        return []
    return [
        f"This computer gave the name {name} to another card on {earlier.get('date')}. Two units of one name "
        "mix up two people's vitals: unless this card replaces that one, run this again with another --name."
    ]


def _as_host(name: str) -> str:
    """Bed_7 and bed-7 are two nodes, but one host."""
    return name.lower().replace("_", "-")


def _is_name(value: object) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(cloudinit.NAME_PATTERN, value))


def _read_object(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return stored if isinstance(stored, dict) else {}
