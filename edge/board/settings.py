"""The board's own settings file: the broker in [mqtt], as for a node, and the page in [board]."""

import ipaddress
import re
from dataclasses import dataclass, field
from pathlib import Path

from edge.settings.keys import REQUIRED, BadKey, key
from edge.settings.mqtt import MqttSettings
from edge.settings.node import NODE_NAME


@dataclass(frozen=True)
class PageSettings:
    """Where the page is served, and which beds it shows."""

    title: str = key("Ward", "The page's heading.")
    listen: str = key("127.0.0.1", "The IP address to listen on.")
    port: int = key(8470, "The page's port; 0 takes a free one.", low=0, high=65_535)
    beds: tuple[str, ...] = key((), "The nodes to show, in this order. By default, all that are heard.")
    password_file: Path | None = key(None, "A file that holds the page's password.")
    cert_file: Path | None = key(None, "The page's TLS certificate (PEM).")
    key_file: Path | None = key(None, "Its unencrypted key, unless `cert_file` holds that too.")
    data_dir: Path | None = key(None, "Where the list of beds and the handover are kept.")
    keep_days: float = key(14.0, "How long the handover is kept.", low=1, high=366)

    def __post_init__(self) -> None:
        try:
            on_loopback = ipaddress.ip_address(self.listen).is_loopback
        except ValueError:
            raise BadKey("listen", f"found {self.listen!r}; it must be an IP address.") from None
        if not on_loopback and not (self.password_file and self.cert_file):
            raise BadKey(
                "listen",
                f"other machines could reach {self.listen}, so the page needs a password and TLS. "
                "Set password_file, cert_file and key_file under [board].",
            )
        if self.key_file and not self.cert_file:
            raise BadKey("cert_file", "missing; `key_file` needs one.")
        for name in self.beds:
            if not re.fullmatch(NODE_NAME, name):
                raise BadKey(
                    "beds", f"{name!r} is not a node's name. Use node.name from each bed's settings."
                )


@dataclass(frozen=True)
class BoardSettings:
    mqtt: MqttSettings = key(REQUIRED, "The broker.")
    board: PageSettings = field(default_factory=PageSettings)
