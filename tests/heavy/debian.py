"""Debian roots for the installer's checks, from $DEBIAN_MIRROR or else the mirror that apt uses here.

Whatever runs in a root has mounts and processes of its own, which end with it.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.edge.provision.standins import run, write_files

CACHE = Path.home() / ".cache/bednode-checks"
# What the installer relies on in Raspberry Pi OS Lite.
_STOCK_PACKAGES = ["systemd", "python3-venv", "python3-spidev", "sudo", "openssh-server"]
_ENTER = """set -e
ip link set lo up
hostname localhost
mount -t proc proc "$0/proc"
mount -o bind,ro "$0/proc/sys" "$0/proc/sys"
mount -t tmpfs tmpfs "$0/dev/shm"
mount -t devpts -o newinstance,gid=5,mode=620 devpts "$0/dev/pts"
exec chroot "$0" env -i PATH=/usr/local/bin:/usr/bin:/usr/sbin LANG=C.UTF-8 \\
    DEBIAN_FRONTEND=noninteractive "$@"
"""


def _apart(*command, online):
    # Each link dies with its parent, and the namespace with its first process: even a kill leaves nothing.
    spaces = ["--mount", "--pid", "--uts", "--ipc", "--mount-proc", *([] if online else ["--net"])]
    chain = ["setpriv", "--pdeathsig=KILL", "unshare", *spaces, "--kill-child", *map(str, command)]
    if status := subprocess.run(chain, stdin=subprocess.DEVNULL, timeout=3600).returncode:
        sys.exit(f"That step ended with status {status}.")


def inside(root, *command):
    """Run a command in `root`, with no network but a loopback of its own."""
    _apart("sh", "-c", _ENTER, root, *command, online=False)


def root_with(suite, packages, name):
    """A cached root, for `copy_root`."""

    def make(root):
        run("cp", "-a", _cached(suite, lambda stock: _bootstrap(stock, suite)), root)
        _install(root, packages)

    return _cached(f"{suite}-{name}", make)


def need(programs):
    """Stop unless this is root, with each of {program: its Debian package}."""
    if os.geteuid():
        sys.exit("Making a Debian root needs root. Run this with sudo.")
    if missing := [package for name, package in programs.items() if not shutil.which(name)]:
        sys.exit(f"First run: apt-get install {' '.join(missing)}")


def copy_root(cached, root):
    """A root to spoil. It knows of no other machine."""
    run("cp", "-a", cached, root)
    write_files(
        root / "etc", {"hosts": "127.0.0.1 localhost\n", "resolv.conf": "", "hostname": "localhost\n"}
    )
    # Even `cloud-init schema` looks for a data source, and most of those are on a network.
    write_files(root / "etc/cloud/cloud.cfg.d", {"99_none.cfg": "datasource_list: [None]\n"})
    write_files(root / "stage", {"throw-away": ""})
    return root


def _cached(name, make):
    root, partial = CACHE / name, CACHE / f"{name}.part"
    if not root.exists():
        print(f"Making {root}. This takes some minutes, once.", flush=True)
        shutil.rmtree(partial, ignore_errors=True)
        CACHE.mkdir(mode=0o700, parents=True, exist_ok=True)
        make(partial)
        partial.rename(root)
    return root


def foreign_root(suite, architecture, packages):
    """Another architecture's packages, only unpacked: none of their scripts could run here."""

    def make(root):
        fetch = ["--download-only", f"--arch={architecture}", f"--include={','.join(packages)}"]
        run("debootstrap", "--variant=minbase", *fetch, suite, root, _mirror())
        for package in sorted(root.glob("var/cache/apt/archives/*.deb")):
            run("dpkg-deb", "--extract", package, root)
            package.unlink()

    return _cached(f"{suite}-{architecture}", make)


def _mirror():
    configured = ["indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    return os.environ.get("DEBIAN_MIRROR") or run("apt-get", *configured).split()[0]


def _bootstrap(root, suite):
    _apart("debootstrap", "--variant=minbase", suite, root, _mirror(), online=True)
    # No package may start a service.
    write_files(root / "usr/sbin", {"policy-rc.d": "#!/bin/sh\nexit 101\n"})
    (root / "usr/sbin/policy-rc.d").chmod(0o755)
    _install(root, _STOCK_PACKAGES)


def _install(root, packages):
    """Fetch first, so that the packages' own scripts run with no network."""
    apt = ["apt-get", "install", "-qq", "--no-install-recommends", "-oDpkg::Options::=--force-unsafe-io"]
    _apart("chroot", root, *apt, "--download-only", *packages, online=True)
    inside(root, *apt, *packages)
    inside(root, "apt-get", "clean")
