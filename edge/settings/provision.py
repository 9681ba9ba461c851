"""The [provision] table."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from edge.settings.keys import REQUIRED, BadKey, key

Extra = Literal["ads1x15", "call", "lepton", "mcc128", "nau7802", "nidaq", "purethermal"]

HOSTNAME_PATTERN = r"[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?"
_SYSTEM_USERS = (
    "root|bednode|daemon|bin|sys|sync|games|man|lp|mail|news|uucp|proxy|www-data|backup|list|irc|nobody"
    "|sshd|avahi|messagebus|polkitd|dnsmasq|systemd-.*"
)


@dataclass(frozen=True)
class WifiSettings:
    """The Wi-Fi network that the unit joins: WPA2, mixed WPA2 and WPA3, or open."""

    ssid: str = key(REQUIRED, "The network's name.")
    country: str = key(REQUIRED, "Where the unit stands, as two capitals such as `GB`. The radio needs it.")
    password: str | None = key(None, "Its password. Leave it out for an open network.", secret=True)
    hidden: bool = key(False, "The network does not announce its name.")

    def __post_init__(self) -> None:
        if not 1 <= len(self.ssid.encode()) <= 32:
            raise BadKey("ssid", f"found {self.ssid!r}; a network's name is 1 to 32 bytes long.")
        if not re.fullmatch(r"[A-Z]{2}", self.country) or self.country == "UK":
            raise BadKey("country", f"found {self.country!r}; it must be an ISO 3166 code, such as GB or US.")
        if self.password is not None and not (8 <= len(self.password.encode()) <= 63 or self.password_is_key):
            raise BadKey("password", "it must be 8 to 63 bytes long, or a key of 64 hexadecimal digits.")

    @property
    def password_is_key(self) -> bool:
        return bool(re.fullmatch(r"[0-9A-Fa-f]{64}", self.password or ""))


@dataclass(frozen=True)
class ProvisionSettings:
    """What `bednode provision` sets up on a card. Only `extras` goes into the unit's own settings."""

    hostname: str | None = key(
        None,
        "The unit's name on the network; `{name}` stands for the node's name. Default: the node's name, "
        "unless Raspberry Pi Imager set one and `--name` is not given.",
    )
    timezone: str | None = key(None, "The unit's time zone, such as `America/Chicago`.")
    time_servers: tuple[str, ...] = key(
        (),
        "Names or addresses of NTP servers, for a network with no internet. A Pi has no clock of its own, "
        "and TLS needs the date. Default: the system's servers on the internet.",
    )
    ssh_keys: tuple[str, ...] = key((), "Public keys that may log in. Any key turns SSH on.")
    ssh_key_files: tuple[Path, ...] = key((), "Files that hold such keys, like `~/.ssh/id_ed25519.pub`.")
    login: str | None = key(
        None, "The user that the keys log in as. Default: Raspberry Pi Imager's user, else `installer`."
    )
    sudo: bool = key(True, "Let that user administer the unit. The diagnostics work without.")
    extras: tuple[Extra, ...] = key((), "Drivers to install besides those in use, for a later change.")
    wifi: WifiSettings | None = None

    def __post_init__(self) -> None:
        if self.hostname is not None and not re.fullmatch(
            HOSTNAME_PATTERN, self.hostname.replace("{name}", "x")
        ):
            raise BadKey(
                "hostname", f"found {self.hostname!r}; it must be 1 to 63 letters, digits or inner hyphens."
            )
        for server in self.time_servers:
            if not _is_host(server):
                raise BadKey(
                    "time_servers", f"found {server!r}; each must be one host name or address, with no port."
                )
        if self.login is not None and (
            not re.fullmatch(r"[a-z][a-z0-9_-]{0,31}", self.login) or re.fullmatch(_SYSTEM_USERS, self.login)
        ):
            raise BadKey(
                "login",
                f"found {self.login!r}; it must be 1 to 32 small letters, digits, '-' or '_', "
                "start with a letter, and not be one of the system's own users.",
            )


def _is_host(text: str) -> bool:
    try:
        # A zone such as %eth0 may hold any text.
        return bool(ipaddress.ip_address(text)) and "%" not in text
    except ValueError:
        return bool(re.fullmatch(rf"({HOSTNAME_PATTERN}\.)*{HOSTNAME_PATTERN}\.?", text))
