"""`make boot`: cards for a home and a ward, under QEMU. checks.sh runs inside, and says what it saw."""

import json
import os
import shutil
import sys
import zipfile
from pathlib import Path

import tomlkit

from edge.provision import hardware
from edge.provision.card import Order, provision_card
from edge.provision.folder import update_folder
from edge.provision.wheelhouse import Platform, gather
from edge.settings import load_settings
from tests.edge.provision.standins import (
    IMAGER,
    IMAGER_HASH,
    IMAGER_WIFI_KEY,
    PUBLIC_KEY,
    STOCK,
    run,
    write_files,
)
from tests.heavy.boot import machine
from tests.heavy.debian import CACHE, inside, need
from tests.support.needs import BEDNODE, ROOT

RELEASE = "7745637"
GUEST = Platform("x86_64")
HERE = Path(__file__).parent
# The simulator, as it takes far less of the emulated processor than twelve emulated inputs do.
SETTINGS = """
node.name = "{name}"
source.driver = "simulate"
mqtt = {{url = "mqtt://127.0.0.1", username = "bed", password = "broker-secret"}}
[provision]
hostname = "{{name}}"
timezone = "{zone}"
ssh_keys = [{key}]
wifi = {{ssid = "Ward 3", password = ' wifi\\secret; ', country = "NO"}}
"""
SECRETS = ["broker-secret", r"wifi\\secret", IMAGER_HASH, IMAGER_WIFI_KEY]
PROVISION_AS_RELEASED = """
import sys
from pathlib import Path
from edge.provision.card import Order, provision_card
from edge.provision.wheelhouse import Platform
from edge.settings import load_settings
card, path = map(Path, sys.argv[1:])
provision_card(card, Order(path, load_settings(path), platform=Platform("x86_64")), print)
"""


def write_settings(work, name, zone, more=""):
    text = SETTINGS.format(name=name, zone=zone, key=json.dumps(PUBLIC_KEY)) + more
    return write_files(work, {"ward.toml": text}) / "ward.toml"


def provision(work, card, *settings):
    path = write_settings(work, *settings)
    outcome = provision_card(card, Order(path, load_settings(path), platform=GUEST), print)
    machine.pack_card(card, work / "card.img")
    return outcome


def pack_root(root, work):
    write_files(root / "boot/firmware", {})
    machine.pack_ext4(root, work / "root.img", "3G")
    shutil.rmtree(root)


def secrets_on_card(work):
    sectors = (work / "card.img").read_bytes()
    return [secret for secret in SECRETS if secret.encode() in sectors]


def new_card(work):
    pack_root(machine.new_root(work / "root"), work)
    card = write_files(work / "card", STOCK | IMAGER)
    provision(work, card, "bed-12", "Europe/London", 'time_servers = ["127.0.0.1"]')
    assert secrets_on_card(work) == SECRETS
    machine.boot(work, "power_cut")
    machine.boot(work, "first_boot")
    assert not secrets_on_card(work)
    print("ok: no secret is left in any sector of the boot partition")


def home_card(work):
    """Steps 4 to 10 of docs/home.md. The boards are emulated, and the broker is on the unit."""
    pack_root(machine.new_root(work / "root"), work)
    key, path = work / "stage/id_ed25519", work / "bed.toml"
    run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
    answers = {"kit": "four-legs", "sleeper": "child", "name": "bed", "config": path, "ssh-key": f"{key}.pub"}
    answers |= {"broker": "127.0.0.1", "username": "bed", "password": "broker-secret"}
    answers |= {"wifi": "Home", "wifi-password": "wifi-secret", "country": "GB", "time-zone": "Europe/London"}
    run(BEDNODE, "setup", "none", "--no-check", *(f"--{flag}={answer}" for flag, answer in answers.items()))
    settings = tomlkit.parse(path.read_text())
    settings["source"]["emulate"] = True
    path.write_text(tomlkit.dumps(settings))
    card = write_files(work / "card", STOCK)
    provision_card(card, Order(path, load_settings(path), platform=GUEST), print)
    machine.pack_card(card, work / "card.img")
    machine.boot(work, "at_home")


def install_release(work):
    """Its own code makes the card. Its first boot runs in a chroot, which is many times quicker."""
    source, site, root = work / "source", work / "site", machine.new_root(work / "root")
    run("git", "-C", ROOT, "archive", f"--output={work / 'source.zip'}", RELEASE)
    shutil.unpack_archive(work / "source.zip", source)
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", site, source)
    # The release needs pyEDFlib to read EDF, which is not done here. It has no wheel for this guest.
    wheels = write_files(CACHE / "bednode/wheels-cp313-x86_64", {})
    with zipfile.ZipFile(wheels / "pyedflib-0.1.42-py3-none-any.whl", "w") as wheel:
        info = "pyedflib-0.1.42.dist-info"
        wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: pyedflib\nVersion: 0.1.42\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{info}/RECORD", "")
    card = write_files(root / "boot/firmware", STOCK | IMAGER)
    arguments = ["-c", PROVISION_AS_RELEASED, card, write_settings(work, "bed-12", "Europe/London")]
    run(sys.executable, *arguments, cwd=site, env=os.environ | {"XDG_CACHE_HOME": str(CACHE)})
    stand_in = Path(shutil.copy(ROOT / "tests/heavy/chroot/systemctl", root / "usr/local/bin"))
    shutil.copy(HERE / "checks.sh", root / "stage")
    inside(root, "bash", "/stage/checks.sh", "as_released")
    stand_in.unlink()
    machine.pack_card(card, work / "card.img")
    shutil.rmtree(card)
    pack_root(root, work)


def upgrade(work):
    kit = gather(hardware.extras(load_settings(work / "ward.toml")), None, print, GUEST)
    update_folder(write_files(work / "stage/kit", {}), kit)
    machine.boot(work, "upgrade")


def rename(work):
    card = machine.unpack_card(work / "card.img", work / "card")
    assert "ds=nocloud;i=" in (card / "cmdline.txt").read_text()
    outcome = provision(work, card, "bed-13", "Asia/Tokyo")
    assert any("has been in use" in note for note in outcome.notes)
    machine.boot(work, "new_name")


CARDS = {"home": [home_card], "new": [new_card], "used": [install_release, upgrade, rename]}

if __name__ == "__main__":
    need({"qemu-system-x86_64": "qemu-system-x86", "debootstrap": "debootstrap"})
    for name in sys.argv[1:] or CARDS:
        print(f"A {name} card:", flush=True)
        # Left in place after a failure, with the disks and each boot's console.
        work = CACHE / f"{name}-card"
        shutil.rmtree(work, ignore_errors=True)
        shutil.copy(HERE / "checks.sh", write_files(work / "stage", {"throw-away": ""}))
        for step in CARDS[name]:
            step(work)
        shutil.rmtree(work)
