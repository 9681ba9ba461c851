"""The [homeassistant] table."""

import re
from dataclasses import dataclass

from edge.records.text import is_one_line
from edge.settings.keys import BadKey, key

_LONGEST_NAME = 100


@dataclass(frozen=True)
class HomeAssistantSettings:
    """Discovery for Home Assistant. It needs `[mqtt]`."""

    enabled: bool = key(True, "Announce the bed as a device. Turn it off if the broker forbids that.")
    name: str | None = key(None, "The device's name. Unset, it is the node's.")
    area: str | None = key(None, "The area that Home Assistant puts a new device in.")
    discovery_prefix: str = key("homeassistant", "As set in Home Assistant's MQTT options.")

    def __post_init__(self) -> None:
        for name, text in (("name", self.name), ("area", self.area)):
            if text is not None and not (is_one_line(text) and len(text) <= _LONGEST_NAME):
                raise BadKey(name, f"it must be one line of 1 to {_LONGEST_NAME} characters.")
        if not re.fullmatch(r"[\w-]{1,64}(/[\w-]{1,64}){0,7}", self.discovery_prefix, re.ASCII):
            raise BadKey(
                "discovery_prefix",
                f"found {self.discovery_prefix!r}; it goes into topics, so it must be "
                "letters (A to Z), digits, '-' or '_', with '/' between levels.",
            )
