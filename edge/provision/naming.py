"""The node's name. Two units with one name, or one sleeper's identity, would mix up people's vitals."""

from dataclasses import replace
from pathlib import Path

from edge.settings import Settings, parse_settings_text, read_settings_text
from edge.settings.keys import BadKey
from hal.errors import InputError


def written_name(path: Path) -> str | None:
    """`node.name`, if there is such a file and it sets one. The rest of it need not suit this version."""
    try:
        name = parse_settings_text(read_settings_text(path), path)["node"]["name"]
    except (InputError, LookupError, TypeError):
        return None
    return name if isinstance(name, str) else None


def with_name(settings: Settings, name: str, origin: str) -> Settings:
    """Settings that many beds share, for one of them. `origin` says where the name came from."""
    personal = "fhir" if settings.fhir and settings.fhir.patient else settings.pressure and "pressure"
    if personal and name != settings.node.name:
        raise InputError(
            f"{origin}: [{personal}] describes one sleeper, so these settings "
            "cannot serve several beds. Give each bed a copy of the file, with its own node.name."
        )
    try:
        return replace(settings, node=replace(settings.node, name=name))
    except BadKey as error:
        raise InputError(f"{origin}: {error.problem}") from None
