"""Adds bednode's first boot to cloud-init's user-data, keeping what Raspberry Pi Imager wrote."""

import re
import zoneinfo
from typing import Any

from edge.settings import Settings
from edge.settings.provision import HOSTNAME_PATTERN
from hal.errors import InputError, require

_SCRIPT = "/boot/firmware/bednode/first-boot.sh"
# In bootcmd, which runs at every boot. runcmd would never run again after a power cut.
_ARM = f"if [ -f {_SCRIPT} ]; then bash {_SCRIPT} arm; fi"
# cloud-init applies these at every boot. It is done with the others, which may hold secrets.
_KEPT_AFTER = ("hostname", "fqdn", "preserve_hostname", "manage_etc_hosts", "bootcmd")

NAME_PATTERN = r"\w[\w.-]*"
META_DATA = b"dsmode: local\ninstance-id: bednode\n"
# cloud-init sets the network up once, and does not apply this.
NETWORK_CONFIG_AFTER = (
    b"# Applied at the first boot, then removed for its passwords. Use nmtui on the unit.\n"
    b"network: {version: 2}\n"
)


def parse_user_data(content: bytes) -> dict[str, Any]:
    yaml = require("yaml", "provision")
    remedy = "Flash the card again, or delete that file."
    try:
        text = content.decode("utf-8-sig").lstrip()
        data = yaml.safe_load(text)
    except (ValueError, yaml.YAMLError):
        # The parser's message would quote the line, which may hold a password.
        raise InputError(f"user-data on the boot partition is not valid YAML. {remedy}") from None
    if data is None:
        return {}
    if text.split("\n")[0].strip() != "#cloud-config" or not isinstance(data, dict):
        raise InputError(
            f"user-data on the boot partition is no #cloud-config, so cannot be added to. {remedy}"
        )
    if not isinstance(data.get("bootcmd") or [], list):
        raise InputError(f"bootcmd in user-data on the boot partition is not a list. {remedy}")
    return data


def is_provisioned(user_data: dict[str, Any]) -> bool:
    return _ARM in (user_data.get("bootcmd") or [])


def reading_user_data(cmdline: bytes) -> bytes:
    """cmdline.txt without what keeps cloud-init from reading the card.

    Imager writes `ds=nocloud;i=ID`. While that ID is the one of the last boot, cloud-init uses its own
    copy of the old user-data. Imager's meta-data has the same ID, so the unit stays the same instance.
    """
    words = [word for word in cmdline.split() if word != b"cloud-init=disabled"]
    pinned = rb";(i|instance-id)=[^;]*"
    return b" ".join(re.sub(pinned, b"", w) if w.startswith(b"ds=nocloud") else w for w in words) + b"\n"


def logins(user_data: dict[str, Any]) -> list[str]:
    """The users that Imager asked for. Its versions write `user` or `users`."""
    listed = user_data.get("users")
    entries = [user_data.get("user"), *(listed if isinstance(listed, list) else [])]
    names = (entry.get("name") if isinstance(entry, dict) else entry for entry in entries)
    return [n for n in names if isinstance(n, str) and n != "default" and re.fullmatch(NAME_PATTERN, n)]


def merge(
    user_data: dict[str, Any], settings: Settings, hostname: str | None, has_keys: bool
) -> dict[str, Any]:
    merged = dict(user_data)
    provision = settings.provision
    if hostname:
        # Each of these would win over the host name.
        merged = {key: value for key, value in merged.items() if key not in ("fqdn", "preserve_hostname")}
        merged["hostname"] = hostname
        merged.setdefault("manage_etc_hosts", True)
    if provision.timezone is not None:
        if provision.timezone not in zoneinfo.available_timezones():
            raise InputError(
                f"provision.timezone: found {provision.timezone!r}; it must be a name like 'Europe/London'."
            )
        merged["timezone"] = provision.timezone
    if has_keys:
        merged.setdefault("ssh_pwauth", False)
    commands = merged.get("bootcmd") or []
    merged["bootcmd"] = commands if is_provisioned(merged) else [_ARM, *commands]
    return merged


def after_first_boot(user_data: dict[str, Any]) -> dict[str, Any]:
    # With no list, a repeated first boot would make the default user, or lock Imager's of that name.
    return {key: value for key, value in user_data.items() if key in _KEPT_AFTER} | {"users": []}


def dump(user_data: dict[str, Any]) -> bytes:
    body = require("yaml", "provision").safe_dump(user_data, sort_keys=False, width=1000)
    return f"#cloud-config\n{body}".encode()


def choose_hostname(settings: Settings, renamed: bool, named_by_imager: bool) -> str | None:
    """None keeps Imager's. `renamed` says that the node's name was given for this card alone."""
    if named_by_imager and not renamed and not settings.provision.hostname:
        return None
    pattern, name = settings.provision.hostname or "{name}", settings.node.name
    if renamed and "{name}" not in pattern:
        raise InputError(
            f"provision.hostname is {pattern!r}, which would give every card the same host name. "
            "With --name, put {name} in it or leave it out."
        )
    hostname = pattern.replace("{name}", name.replace("_", "-").rstrip("-"))
    if not re.fullmatch(HOSTNAME_PATTERN, hostname):
        raise InputError(f"The host name {hostname!r} is longer than 63 characters. Shorten the node's name.")
    return hostname
