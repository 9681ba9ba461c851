"""The ways into a unit: Wi-Fi and SSH."""

import base64
import hashlib
import re

from edge.provision.unit_settings import read_named_file
from edge.settings.provision import ProvisionSettings, WifiSettings
from hal.errors import InputError

_PUBLIC_KEY = re.compile(r"((?:ssh|ecdsa|sk)-[a-z0-9@.-]+)[ \t]+([A-Za-z0-9+/]+=*)([ \t].*)?")


def wifi_keyfile(wifi: WifiSettings) -> str:
    """A NetworkManager connection. The name is written as numbers, which need no quoting."""
    ssid = wifi.ssid.encode()
    lines = [
        "[connection]",
        "id=bednode",
        "uuid=0a4f7c1e-5b0d-4c56-9d0e-6265646e6f64",
        "type=wifi",
        "autoconnect-priority=10",
        "autoconnect-retries=0",
        "auth-retries=0",
        "[wifi]",
        "mode=infrastructure",
        f"ssid={''.join(f'{byte};' for byte in ssid)}",
        f"hidden={str(wifi.hidden).lower()}",
        "powersave=2",
    ]
    if wifi.password is not None:
        # The password itself: WPA3 cannot use WPA2's derived key, and a mixed network may insist on WPA3.
        key = wifi.password.replace("\\", "\\\\").replace(" ", "\\s")
        if re.search(r"[\x00-\x1f\x7f]", key):
            # A line of this file cannot hold every control character.
            key = hashlib.pbkdf2_hmac("sha1", wifi.password.encode(), ssid, 4096, 32).hex()
        lines += ["[wifi-security]", "key-mgmt=wpa-psk", f"psk={key}"]
    return "\n".join([*lines, "[ipv4]", "method=auto", "[ipv6]", "method=auto", ""])


def public_keys(provision: ProvisionSettings) -> list[str]:
    """The keys given in the settings and in their files, one line each."""
    sources = [("provision.ssh_keys", text) for text in provision.ssh_keys]
    for path in provision.ssh_key_files:
        content = read_named_file(path, "provision.ssh_key_files")
        sources.append((str(path), content.decode("utf-8-sig", "replace")))
    keys = []
    for origin, text in sources:
        lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("#")]
        if not lines or not all(map(_is_public_key, lines)):
            found = (
                "a private key, which must stay with you" if "PRIVATE KEY" in text else "no whole public key"
            )
            raise InputError(
                f"{origin}: this is {found}. "
                "Give the line in the .pub file, which starts like 'ssh-ed25519 AAAA'."
            )
        keys += lines
    return list(dict.fromkeys(keys))


def _is_public_key(line: str) -> bool:
    """A key that lost its end in copying would lock the installer out of every unit."""
    match = _PUBLIC_KEY.fullmatch(line)
    if not match or len(match[2]) % 4:
        return False
    try:
        blob = base64.b64decode(match[2], validate=True)
    except ValueError:
        return False
    fields, offset = [], 0
    while offset < len(blob):
        end = offset + 4 + int.from_bytes(blob[offset : offset + 4])
        fields.append(blob[offset + 4 : end])
        offset = end
    return offset == len(blob) and len(fields) > 1 and fields[0] == match[1].encode()
