"""Prepares a boot partition. deploy/first-boot/first-boot.sh reads what is written here."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from edge.provision import access, cloudinit, hardware
from edge.provision.folder import update_folder
from edge.provision.naming import written_name
from edge.provision.package import DEPLOY
from edge.provision.unit_settings import unit_settings
from edge.provision.wheelhouse import Platform, gather
from edge.settings import Settings
from hal.errors import InputError

# kernel7.img is only in the 32-bit system.
CONSULTED = ("config.txt", "cmdline.txt", "user-data", "meta-data", "kernel7.img", "issue.txt", "bednode")


@dataclass(frozen=True)
class Order:
    """One unit to make."""

    settings_path: Path
    settings: Settings
    renamed: bool = False
    wheelhouse: Path | None = None
    platform: Platform = Platform()


@dataclass(frozen=True)
class ProvisionedCard:
    hostname: str
    login: str | None
    changed: list[str]
    notes: list[str]


def provision_card(boot: Path, order: Order, tell: Callable[[str], None]) -> ProvisionedCard:
    """Everything is checked and fetched before the first write, so a refusal leaves the card as it was."""
    check_boot_partition(boot, boot)
    settings = order.settings
    has_user_data = (boot / "user-data").exists()
    found = cloudinit.parse_user_data((boot / "user-data").read_bytes() if has_user_data else b"")
    keys = access.public_keys(settings.provision)
    named_by_imager = "hostname" in found and not (boot / "bednode/hostname").exists()
    hostname = cloudinit.choose_hostname(settings, order.renamed, named_by_imager)
    user_data = cloudinit.merge(found, settings, hostname, bool(keys))
    logins = cloudinit.logins(found)
    if keys:
        logins.insert(0, settings.provision.login or next(iter(logins), "installer"))
    etc, notes = unit_settings(order.settings_path, settings)
    notes += _name_notes(boot, order)
    boot_files = edited_boot_files(boot, settings)
    wheels = gather(hardware.extras(settings), order.wheelhouse, tell, order.platform)

    ours = {f"wheelhouse/{name}": content for name, content in wheels.items()}
    ours |= {f"private/etc/{name}": content for name, content in etc.items()}
    ours |= {f"private/{name}": text.encode() for name, text in _access_files(settings, logins, keys).items()}
    ours["user-data.after"] = cloudinit.dump(cloudinit.after_first_boot(user_data))
    ours["network-config.after"] = cloudinit.NETWORK_CONFIG_AFTER
    if hostname:
        # Tells a later run that the name in user-data is ours to change.
        ours["hostname"] = f"{hostname}\n".encode()
    # The script last: without it, a card that was pulled out early installs nothing.
    for name in ("bednode-first-boot.service", "first-boot.sh"):
        ours[name] = (DEPLOY / "first-boot" / name).read_bytes()
    files = boot_files | {f"bednode/{name}": content for name, content in ours.items()}
    if not (boot / "meta-data").exists():
        files["meta-data"] = cloudinit.META_DATA
        notes.append("This system came without cloud-init's files. Only Trixie or later installs by itself.")
    files["user-data"] = cloudinit.dump(user_data)

    # macOS keeps a ._ file beside each file on FAT, and removes it with that file.
    present = (path for path in (boot / "bednode").rglob("[!.]*") if path.is_file())
    obsolete = [path for path in present if str(path.relative_to(boot)) not in files]
    # The "Done." of an earlier first boot would be taken for that of the next.
    changed = update_folder(boot, files, [*obsolete, *boot.glob("bednode-first-boot.log")])
    if changed and os.path.ismount(boot):
        os.sync()
    notes += _notes(settings, bool(logins), "timezone" in user_data)
    return ProvisionedCard(str(user_data["hostname"]), next(iter(logins), None), changed, notes)


def check_boot_partition(boot: Path, shown_as: Path) -> None:
    if missing := [name for name in ("config.txt", "cmdline.txt") if not (boot / name).is_file()]:
        raise InputError(
            f"{shown_as} has no {' and no '.join(missing)}, so it is not Raspberry Pi OS. "
            "Name the flashed card's 'bootfs' drive, or the .img or .img.xz file."
        )
    if (boot / "kernel7.img").exists():
        raise InputError(f"{shown_as} holds the 32-bit system. Use Raspberry Pi OS Lite (64-bit).")
    if (boot / "issue.txt").exists() and not (boot / "meta-data").exists():
        raise InputError(
            f"{shown_as} holds a release without cloud-init, which would never install bednode. "
            "Use the current Raspberry Pi OS Lite (64-bit): Trixie, from December 2025 on."
        )


def edited_boot_files(boot: Path, settings: Settings) -> dict[str, bytes]:
    edits = {"config.txt": hardware.edit_config, "cmdline.txt": hardware.edit_cmdline}
    # Bytes that are not UTF-8, as in a comment, pass through unchanged.
    return {
        name: edit((boot / name).read_bytes().decode(errors="surrogateescape"), settings).encode(
            errors="surrogateescape"
        )
        for name, edit in edits.items()
    }


def _access_files(settings: Settings, logins: list[str], keys: list[str]) -> dict[str, str]:
    files = {"diagnostics": "".join(f"{login}\n" for login in dict.fromkeys(logins))}
    if keys:
        files["login"] = f"{logins[0]}\n"
        files["authorized_keys"] = "".join(f"{key}\n" for key in keys)
        if settings.provision.sudo:
            files["sudoers"] = f'"{logins[0]}" ALL=(ALL) NOPASSWD: ALL\n'
    if settings.provision.wifi:
        files["wifi.nmconnection"] = access.wifi_keyfile(settings.provision.wifi)
    return files


def _name_notes(boot: Path, order: Order) -> list[str]:
    name, notes = order.settings.node.name, []
    if not order.renamed and not written_name(order.settings_path):
        notes.append(f"This unit gets the default name, {name}. No two may share a name: give --name.")
    if (earlier := written_name(boot / "bednode/private/etc/bednode.toml")) not in (None, name):
        notes.append(f"This card was made for {earlier}, and is now for {name}. Did you forget to swap it?")
    return notes


def _notes(settings: Settings, has_login: bool, has_timezone: bool) -> list[str]:
    local_broker = settings.mqtt is not None and settings.mqtt.host in ("localhost", "127.0.0.1", "::1")
    notes = {
        hardware.MCC_NOTE: "mcc128" in hardware.devices(settings),
        "Nobody can log in to diagnose this unit. Set provision.ssh_key_files.": not has_login,
        "The unit will keep the image's time zone. Set provision.timezone.": not has_timezone,
        "mqtt.url names the unit itself, which runs no broker.": local_broker,
        "These settings use no sensors: the unit will publish made-up or recorded vitals.": (
            settings.source.driver in ("simulate", "replay") or settings.source.emulate
        ),
    }
    for bus in hardware.unusual_buses(settings):
        notes[f"{bus} is not turned on for you. Add its overlay to config.txt."] = True
    return [note for note, applies in notes.items() if applies]
