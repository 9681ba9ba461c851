"""Runs chroot/life.sh in Debian roots: a first boot on Trixie, and a checkout's installer on Bookworm.

The roots have this machine's architecture. Of cloud-init, only the schema check runs.
"""

import io
import json
import platform
import shutil
import sys
import tempfile
import zipfile
from importlib import metadata
from pathlib import Path

from edge.provision import hardware
from edge.provision.card import Order, provision_card
from edge.provision.folder import update_folder
from edge.provision.wheelhouse import Platform, gather
from edge.settings import load_settings
from tests.edge.provision.standins import IMAGER, STOCK, run, write_files
from tests.heavy.debian import copy_root, inside, need, root_with
from tests.support.needs import ROOT

VERSION = metadata.version("bednode")
SUITES = {
    "trixie": ("first_boot", Platform(platform.machine()), ["cloud-init", "network-manager"]),
    "bookworm": ("from_checkout", Platform(platform.machine(), 11, 36), []),
}

SETTINGS = f"""
[node]
name = "bed-12"
[source]
driver = "ads1x15"
emulate = true
[mqtt]
url = "mqtt://127.0.0.1:1883"
username = "bed"
password_file = "password"
[provision]
ssh_key_files = ["id.pub"]
login = "installer"
sudo = false
timezone = "Europe/Oslo"
wifi = {{ssid = {json.dumps("Ward; $(3)")}, password = "wifi-secret", country = "NO"}}
"""
ON_RUN = "import os, sys, threading, time\nif 'run' in sys.argv:\n"
DIES_LATER = """
    def die():
        while not os.path.exists("/run/bednode/control.sock"):
            time.sleep(0.1)
        time.sleep(4)
        os._exit(1)
    threading.Thread(target=die, daemon=True).start()
"""
# Later versions of bednode: each runs this before any command.
KITS = {"next": "", "never-ready": ON_RUN + "    os._exit(1)", "dies-later": ON_RUN + DIES_LATER}


def later_version(wheelhouse, label, module):
    files, version = dict(wheelhouse), f"{VERSION}+{label.replace('-', '.')}"
    content = io.BytesIO()
    old = zipfile.ZipFile(io.BytesIO(files.pop(f"bednode-{VERSION}-py3-none-any.whl")))
    with old, zipfile.ZipFile(content, "w") as new:
        for name in old.namelist():
            data = old.read(name)
            if ".dist-info/" in name:
                data = data.replace(VERSION.encode(), version.encode(), 1 if "METADATA" in name else -1)
            if name == "edge/__init__.py":
                data = data.replace(VERSION.encode(), version.encode())
            if name == "edge/cli/__init__.py":
                data += module.encode()
            new.writestr(name.replace(VERSION, version), data)
    return files | {f"bednode-{version}-py3-none-any.whl": content.getvalue()}


def lay_out(root, start, target):
    """Put the card, the later versions and the scripts into `root`."""
    texts = {
        "ward.toml": SETTINGS,
        "again.toml": SETTINGS.replace("bed-12", "bed-13").replace("emulate = true", ""),
        "other.toml": '[source]\ndriver = "simulate"\n',
        "password": "broker-secret",
    }
    stage = write_files(root / "stage", texts)
    # Compiling every module takes most of an installation's time.
    write_files(root / "etc", {"pip.conf": "[install]\ncompile = no\n"})
    run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", stage / "id")
    shutil.copy(ROOT / "tests/heavy/chroot/life.sh", stage)
    order = Order(stage / "ward.toml", load_settings(stage / "ward.toml"), platform=target)
    wheelhouse = gather(hardware.extras(order.settings), None, print, target)
    for label, module in KITS.items():
        update_folder(write_files(stage / label, {}), later_version(wheelhouse, label, module))
    boot = write_files(root / "boot/firmware", STOCK | IMAGER)
    if start == "first_boot":
        provision_card(boot, order, print)
        provision_card(write_files(stage / "stock", STOCK), order, print)
        again = Order(stage / "again.toml", load_settings(stage / "again.toml"), True, platform=target)
        after = {"user-data": (boot / "bednode/user-data.after").read_text()}
        provision_card(write_files(stage / "again", STOCK | after), again, print)
    else:
        shutil.copytree(ROOT, stage / "checkout", ignore=shutil.ignore_patterns(".*", "tests", "__pycache__"))
        pinned = ["--constraint", ROOT / "constraints.txt", "hatchling"]
        run(sys.executable, "-m", "pip", "download", "--dest", stage / "build-tools", *pinned)


def live(suite):
    start, target, packages = SUITES[suite]
    with tempfile.TemporaryDirectory() as folder:
        root = copy_root(root_with(suite, packages, start), Path(folder, "root"))
        lay_out(root, start, target)
        shutil.copy(ROOT / "tests/heavy/chroot/systemctl", root / "usr/local/bin")
        print(f"{suite}:", flush=True)
        inside(root, "bash", "/stage/life.sh", start, VERSION)


if __name__ == "__main__":
    need({"debootstrap": "debootstrap"})
    for suite in sys.argv[1:] or SUITES:
        live(suite)
