"""Turns the answers to `bednode setup` into a settings file."""

from pathlib import Path
from typing import Any, NamedTuple

from edge.publish.access import LinkError
from edge.publish.extension import node_topic
from edge.publish.link import Message
from edge.publish.visit import send_once
from edge.settings import Settings
from edge.settings.keys import build
from hal.errors import require

KITS: dict[str, dict[str, Any]] = {
    "one-leg": {"driver": "nau7802", "nau7802": {"cells": 1}},
    "four-legs": {"driver": "nau7802", "nau7802": {"cells": 4}},
    "ads1x15": {"driver": "ads1x15"},
    "mcc128": {"driver": "mcc128"},
}
# The pins of hw/call.md.
_SOUNDER = {"sounder_gpio": 24, "button_gpio": 25}
# Countries in which all or most of the mains is 60 Hz.
_MAINS_60_HZ = "BR CA CO CR CU DO EC GT HN KR MX NI PA PE PH PR SA SV TW US VE"


class Answers(NamedTuple):
    """An empty text is a question that is still open, or was answered with "none"."""

    kit: str = "one-leg"
    sleeper: str = "adult"
    name: str = "bed"
    broker: str = ""
    username: str = ""
    password: str = ""
    sounder: bool = False
    wifi: str = ""
    wifi_password: str = ""
    country: str = ""
    time_zone: str = ""
    ssh_key: str = ""

    def tables(self) -> dict[str, Any]:
        url = self.broker if "://" in self.broker else f"mqtt://{self.broker}"
        login = {"username": self.username, "password": self.password} if self.username else {}
        wifi = {"ssid": self.wifi, "country": self.country.upper() or "GB", "password": self.wifi_password}
        return _filled(
            {
                "node": {"name": self.name},
                "source": KITS[self.kit]
                | {"mains_hz": 60 if self.country.upper() in _MAINS_60_HZ.split() else 50},
                # Without remote control, no alert can be answered and no drill started.
                "alerts": {"profile": self.sleeper, "remote_control": bool(self.broker)},
                "night": {"time_zone": self.time_zone},
                "call": _SOUNDER if self.sounder else {},
                "mqtt": {"url": url, **login} if self.broker else {},
                "provision": {
                    "timezone": self.time_zone,
                    "ssh_key_files": [str(Path(self.ssh_key).expanduser().absolute())]
                    if self.ssh_key
                    else [],
                    "wifi": wifi if self.wifi else {},
                },
            }
        )

    def settings(self) -> Settings:
        """Raises BadKey."""
        return build(Settings, self.tables(), Path.cwd())

    def text(self) -> str:
        heading = "# Written by `bednode setup`. It may hold passwords. docs/settings.md lists every key.\n\n"
        return heading + str(require("tomlkit", "provision").dumps(self.tables()))

    def broker_problem(self) -> str | None:
        """Logs in, and writes to a topic that carries no data."""
        if not (mqtt := self.settings().mqtt):
            return None
        try:
            return send_once(
                mqtt.for_node(self.name), self.name, Message(node_topic(self.name, "doctor"), "")
            ).refusal
        except LinkError as error:
            return str(error)


def _filled(table: dict[str, Any]) -> dict[str, Any]:
    nested = {name: _filled(value) if isinstance(value, dict) else value for name, value in table.items()}
    return {name: value for name, value in nested.items() if value}
