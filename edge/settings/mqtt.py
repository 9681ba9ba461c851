"""The [mqtt] table."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import urlsplit

from edge.settings.keys import REQUIRED, BadKey, key

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class MqttSettings:
    """The broker. Without this table the node only keeps its journal."""

    url: str = key(REQUIRED, "`mqtt://host:port`, or `mqtts://` for TLS.", secret=True)
    username: str | None = key(
        None, "The login name. Here and in the files below, `{name}` stands for the node's name."
    )
    password: str | None = key(None, "The password. `password_file` keeps it out of this file.", secret=True)
    password_file: Path | None = key(None, "A file that holds the password; read at each connection.")
    ca_file: Path | None = key(None, "Certificate authorities to trust (PEM), in place of the system's.")
    cert_file: Path | None = key(None, "The node's client certificate (PEM).")
    key_file: Path | None = key(None, "Its unencrypted key, unless `cert_file` holds that too.")
    protocol: Literal["auto", "5", "3.1.1"] = key("auto", "`auto` tries MQTT 5, then 3.1.1.")
    keepalive_s: int = key(10, "A silent link is given up after twice this.", low=1, high=600)
    backlog_per_s: float = key(50.0, "The most records sent to `history` in a second.", low=1, high=10_000)
    commands: bool = key(False, "Obey requests to resend records on the `command` topic.")

    def __post_init__(self) -> None:
        self._check_url()
        if self.password is not None and self.password_file:
            raise BadKey("password_file", "set this or `password`, not both.")
        if (self.password is not None or self.password_file) and not self.username:
            raise BadKey("username", "missing; a password needs one.")
        if self.key_file and not self.cert_file:
            raise BadKey("cert_file", "missing; `key_file` needs one.")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise BadKey("url", "it must start with mqtts://, or the certificates would not be used.")

    def for_node(self, name: str) -> Self:
        own: dict[str, Any] = {}
        for each in ("username", "password_file", "cert_file", "key_file", "ca_file"):
            if value := getattr(self, each):
                own[each] = type(value)(str(value).replace("{name}", name))
        return replace(self, **own)

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _DEFAULT_PORTS[parts.scheme]

    def _check_url(self) -> None:
        # No message repeats the URL: someone may have put a password in it.
        if "@" in self.url:
            raise BadKey("url", "it must hold no login. Use `username` and `password_file`.")
        try:
            parts = urlsplit(self.url)
            self.host.encode("idna")
            bare = parts.path in ("", "/") and not parts.query and not parts.fragment
            host_valid = self.host.isprintable() and self.host.split() == [self.host]
            valid = parts.scheme in _DEFAULT_PORTS and host_valid and parts.port != 0 and bare
        except ValueError:
            valid = False
        if not valid:
            raise BadKey("url", "it must be mqtt://host or mqtts://host, with an optional :port up to 65535.")
