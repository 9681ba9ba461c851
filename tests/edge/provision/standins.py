"""Stand-ins for Raspberry Pi OS: its boot partition, its image, and what Imager adds."""

import subprocess
import zipfile

from edge.provision.wheelhouse import pins
from tests.deploy.pins import EXTRAS
from tests.support.needs import program

CONFIG = "dtparam=audio=on\n#dtparam=spi=on\ndtoverlay=vc4-kms-v3d\narm_64bit=1\n\n[cm5]\ndtoverlay=dwc2\n"
CMDLINE = "console=tty1 root=PARTUUID=0a1b2c3d-02 rootfstype=ext4 fsck.repair=yes rootwait resize\n"
STOCK = {
    "config.txt": CONFIG,
    "cmdline.txt": CMDLINE,
    "kernel8.img": "kernel",
    "meta-data": "dsmode: local\ninstance_id: rpios-image\n",
    "user-data": "#cloud-config\n\n# Only comments.\n",
    "network-config": "# Only comments.\n",
}
IMAGER_HASH = "$5$saltsalt$imagerpasswordhash"
IMAGER_WIFI_KEY = "imagerwifikey"
IMAGER = {
    "cmdline.txt": f"{CMDLINE.strip()} ds=nocloud;i=rpi-imager-1790000000000\n",
    "meta-data": "instance-id: rpi-imager-1790000000000\n",
    "user-data": f"""#cloud-config
hostname: attic
manage_etc_hosts: true
timezone: Europe/Oslo
users:
- name: kim
  groups: users,adm,sudo
  lock_passwd: false
  passwd: {IMAGER_HASH}
ssh_pwauth: true
bootcmd:
- [touch, /run/early]
runcmd:
- [rfkill, unblock, wifi]
""",
    "network-config": f"""network:
  version: 2
  wifis:
    wlan0: {{dhcp4: true, access-points: {{Attic: {{password: {IMAGER_WIFI_KEY}}}}}}}
""",
}
# Well-formed, with a key of all zeros that nobody holds.
PUBLIC_KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI" + "A" * 43 + " kim's `laptop` $(id)"

BOOT_START_BYTES = 1 << 20
ROOT_START_BYTES = 41 << 20


def write_files(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def empty_wheels(folder):
    """A wheel by name for every pin, so that no test needs the network."""
    folder.mkdir(parents=True)
    for pin in pins(set(EXTRAS)):
        name, version = pin.replace("-", "_").split("==")
        with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr("pin", pin)
    return folder


def run(name, *arguments, **options):
    command = [program(name), *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def make_image(path, boot):
    """An MBR, a FAT32 partition with the files of `boot`, and an ext4 partition."""
    with path.open("wb") as disk:
        disk.truncate(ROOT_START_BYTES + (4 << 20))
    start, end = BOOT_START_BYTES // 512, ROOT_START_BYTES // 512
    run("sfdisk", "--no-tell-kernel", path, input=f"label: dos\n{start},{end - start},c\n{end},,83\n")
    run("mkfs.vfat", "-F", 32, "-s", 1, "-n", "bootfs", "--offset", start, path, (end - start) // 2)
    run("mkfs.ext4", "-q", "-F", "-E", f"offset={ROOT_START_BYTES},nodiscard", path, "4M")
    run("mcopy", "-i", f"{path}@@{BOOT_START_BYTES}", *sorted(boot.iterdir()), "::")
    return path
