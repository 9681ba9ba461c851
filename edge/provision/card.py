"""Prepares a boot partition. deploy/first-boot/first-boot.sh reads what is written here."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from edge.provision import access, cloudinit, hardware
from edge.provision.folder import update_folder
from edge.provision.history import LABEL_FILE, CardLabel, label_notes, read_label
from edge.provision.naming import written_name
from edge.provision.package import deploy_file
from edge.provision.review import settings_notes
from edge.provision.unit_settings import unit_settings
from edge.provision.wheelhouse import Platform, gather
from edge.settings import Settings
from hal.errors import InputError

# kernel7.img is only in the 32-bit system.
CONSULTED = (
    "config.txt",
    "cmdline.txt",
    "user-data",
    "meta-data",
    "kernel7.img",
    "issue.txt",
    "bednode",
    LABEL_FILE,
)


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
    was_for: str | None


def provision_card(boot: Path, order: Order, tell: Callable[[str], None]) -> ProvisionedCard:
    """Everything is checked and fetched before the first write, so a refusal leaves the card as it was."""
    check_boot_partition(boot, boot)
    settings = order.settings
    has_user_data = (boot / "user-data").exists()
    found = cloudinit.parse_user_data((boot / "user-data").read_bytes() if has_user_data else b"")
    keys = access.public_keys(settings.provision)
    label = read_label(boot, found)
    hostname = cloudinit.choose_hostname(settings, order.renamed, label.hostname_is_imagers)
    user_data = cloudinit.merge(found, settings, hostname, bool(keys))
    logins = [*label.logins, *cloudinit.logins(found)]
    if keys:
        logins.insert(0, settings.provision.login or next(iter(logins), "installer"))
    logins = list(dict.fromkeys(logins))
    etc, notes = unit_settings(order.settings_path, settings)
    node = settings.node.name
    if not order.renamed and not written_name(order.settings_path):
        notes.append(f"This unit gets the default name, {node}. No two may share a name: give --name.")
    notes += label_notes(label, node) + settings_notes(settings, bool(logins), "timezone" in user_data)
    boot_files = edited_boot_files(boot, settings)
    boot_files["cmdline.txt"] = cloudinit.reading_user_data(boot_files["cmdline.txt"])
    wheels = gather(hardware.extras(settings), order.wheelhouse, tell, order.platform)

    ours = {f"wheelhouse/{name}": content for name, content in wheels.items()}
    ours |= {f"private/etc/{name}": content for name, content in etc.items()}
    ours |= {f"private/{name}": text.encode() for name, text in _access_files(settings, logins, keys).items()}
    ours["user-data.after"] = cloudinit.dump(cloudinit.after_first_boot(user_data))
    ours["network-config.after"] = cloudinit.NETWORK_CONFIG_AFTER
    # The script last: without it, a card that was pulled out early installs nothing.
    for name in ("bednode-first-boot.service", "first-boot.sh"):
        ours[name] = deploy_file(f"first-boot/{name}")
    files = boot_files | {f"bednode/{name}": content for name, content in ours.items()}
    if not (boot / "meta-data").exists():
        files["meta-data"] = cloudinit.META_DATA
        notes.append("This system came without cloud-init's files. Only Trixie or later installs by itself.")
    files[LABEL_FILE] = CardLabel(node, hostname is None, tuple(logins), label.data_of).encode()
    files["user-data"] = cloudinit.dump(user_data)

    # macOS keeps a ._ file beside each file on FAT, and removes it with that file.
    present = (path for path in (boot / "bednode").rglob("[!.]*") if path.is_file())
    obsolete = [path for path in present if path.relative_to(boot).as_posix() not in files]
    # The "Done." of an earlier first boot would be taken for that of the next.
    changed = update_folder(boot, files, [*obsolete, *boot.glob("bednode-first-boot.log")])
    return ProvisionedCard(str(user_data["hostname"]), next(iter(logins), None), changed, notes, label.node)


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
    files = {"diagnostics": "".join(f"{login}\n" for login in logins)}
    if keys:
        files["login"] = f"{logins[0]}\n"
        files["authorized_keys"] = "".join(f"{key}\n" for key in keys)
        if settings.provision.sudo:
            files["sudoers"] = f'"{logins[0]}" ALL=(ALL) NOPASSWD: ALL\n'
    if servers := settings.provision.time_servers:
        files["timesyncd.conf"] = f"[Time]\nNTP={' '.join(servers)}\n"
    if settings.provision.wifi:
        files["wifi.nmconnection"] = access.wifi_keyfile(settings.provision.wifi)
    return files
