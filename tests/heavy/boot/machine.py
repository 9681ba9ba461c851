"""A Debian machine under QEMU that boots a card as Raspberry Pi OS does. It has no network device."""

import re
import shutil
import subprocess
import sys
import threading

from tests.edge.provision.standins import run, write_files
from tests.heavy.debian import copy_root, inside, root_with

_PACKAGES = ["systemd-sysv", "systemd-timesyncd", "udev", "dbus", "kmod", "tzdata", "procps", "iproute2"]
_PACKAGES += ["e2fsprogs", "dosfstools", "linux-image-cloud-amd64", "tiny-initramfs"]
_PACKAGES += ["cloud-init", "netplan.io", "network-manager", "mosquitto", "mosquitto-clients"]
_LONGEST_BOOT_S = 3 * 3600
_SERVICE = "[Service]\n{}\n[Install]\nWantedBy=multi-user.target\n"
_FILES = {
    "etc": {
        "fstab": "/dev/nvme0n1 / ext4 noatime 0 1\nLABEL=bootfs /boot/firmware vfat defaults 0 2\n"
        "LABEL=stage /stage ext4 ro 0 0\n",
        "machine-id": "",
        # Compiling every module would take most of the run.
        "pip.conf": "[install]\ncompile = no\n",
    },
    # With one source, and that on the disk, cloud-init probes no address.
    "etc/cloud/cloud.cfg.d": {
        "99_none.cfg": "datasource_list: [NoCloud]\n"
        "datasource: {NoCloud: {seedfrom: 'file:///boot/firmware/'}}\n"
    },
    "etc/systemd/system/cloud-init-main.service.d": {
        "card.conf": "[Unit]\nRequiresMountsFor=/boot/firmware\n"
    },
    "etc/systemd/system/emergency.service.d": {
        "end.conf": "[Service]\nExecStart=\nExecStart=systemctl poweroff --force\n"
    },
    "usr/lib/netplan": {"00-renderer.yaml": "network: {version: 2, renderer: NetworkManager}\n"},
    "usr/lib/systemd/system": {
        # Stands in for the dialogue of Raspberry Pi OS, which waits for a keyboard.
        "userconfig.service": _SERVICE.format("Type=oneshot\nExecStart=sleep infinity"),
        "checks.service": _SERVICE.format(
            "ExecStart=bash /stage/checks.sh\nStandardOutput=tty\nStandardError=tty\nTTYPath=/dev/ttyS1"
        ),
    },
}


def stock_root():
    return root_with("trixie", _PACKAGES, "boot")


def new_root(root):
    copy_root(stock_root(), root)
    for folder, files in _FILES.items():
        write_files(root / folder, files)
    inside(root, "systemctl", "--quiet", "enable", "userconfig.service", "checks.service")
    inside(root, "systemctl", "--quiet", "disable", "getty@tty1.service", "ssh.service")
    return root


def pack_ext4(folder, disk, size):
    disk.unlink(missing_ok=True)
    run("mkfs.ext4", "-q", "-E", "lazy_itable_init=0", "-L", disk.stem, "-d", folder, disk, size)


def pack_card(folder, disk):
    disk.unlink(missing_ok=True)
    run("mkfs.vfat", "-C", "-F", 32, "-n", "bootfs", disk, 200 << 10)
    run("mcopy", "-s", "-i", disk, *folder.iterdir(), "::")


def unpack_card(disk, folder):
    shutil.rmtree(folder, ignore_errors=True)
    run("mcopy", "-s", "-i", disk, "::*", write_files(folder, {}))
    return folder


def boot(work, checks):
    """Boot the disks in `work`, and run that function of checks.sh. It ends by asking for a power cut."""
    words = run("mtype", "-i", work / "card.img", "::cmdline.txt")
    words = re.sub(r"\broot=\S+", "root=/dev/nvme0n1", words).strip()
    pack_ext4(work / "stage", work / "stage.img", "300M")
    [kernel] = stock_root().glob("boot/vmlinuz-*")
    # The guest's clock counts instructions, a thousand million a second, so a busy host trips no timeout.
    command = ["qemu-system-x86_64", "-accel", "tcg", "-icount", "shift=0", "-cpu", "Nehalem", "-smp", "1"]
    command += ["-m", "512", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"]
    command += ["-serial", f"file:{work / checks}.log", "-serial", "stdio", "-kernel", kernel]
    command += ["-append", f"{words} console=ttyS0 mitigations=off panic=-1 checks={checks}"]
    # The kernel reads NVMe with no initrd, but numbers several such disks in any order.
    command += ["-device", "nvme,serial=root,drive=root"]
    command += ["-device", "virtio-blk,drive=card", "-device", "virtio-blk,drive=stage"]
    for name in ("root", "card", "stage"):
        command += ["-drive", f"id={name},file={work / name}.img,format=raw,if=none,cache=unsafe"]
    tied = ["setpriv", "--pdeathsig=KILL", *command]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
    with subprocess.Popen(tied, text=True, errors="replace", **pipes) as qemu:
        patience = threading.Timer(_LONGEST_BOOT_S, qemu.kill)
        patience.start()
        try:
            for line in qemu.stdout:
                if line.strip() == "POWER OFF":
                    return
                print(line, end="", flush=True)
        finally:
            patience.cancel()
            qemu.kill()
    sys.exit(f"The boot '{checks}' failed. Its console is in {work / checks}.log")
