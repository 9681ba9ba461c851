"""Provisions a copy of a disk image. mtools edits its FAT partition, so no root or loop device is needed."""

import filecmp
import lzma
import os
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO

from edge.provision.card import CONSULTED, Order, ProvisionedCard, check_boot_partition, provision_card
from hal.errors import BednodeError, InputError

_SECTOR_BYTES = 512
_CHUNK_BYTES = 1 << 20
_FAT_TYPES = (0x01, 0x04, 0x06, 0x0B, 0x0C, 0x0E)
# Files are dated 2026-01-01, so that the same input gives the same image.
_FILE_TIME_UNIX_S = 1_767_225_600


def default_output(image: Path, node_name: str) -> Path:
    return image.with_name(f"{Path(image.name.removesuffix('.xz')).stem}-{node_name}.img")


def provision_image(image: Path, output: Path, order: Order, tell: Callable[[str], None]) -> ProvisionedCard:
    """`output` appears whole or not at all, and `image` is only read."""
    if output.suffix != ".img" or (output.exists() and (not output.is_file() or output.samefile(image))):
        raise InputError(f"{output}: the output must be an .img file other than the input. Give --output.")
    if not shutil.which("mcopy"):
        raise InputError(
            "Editing an image needs mtools: 'sudo apt install mtools' or 'brew install mtools'. "
            "Or, as on Windows, flash the card first, and name its 'bootfs' drive."
        )
    if not os.access(output.parent, os.W_OK):
        raise InputError(f"Cannot write into {output.parent}. Name another place with --output.")
    with tempfile.TemporaryDirectory(dir=output.parent, prefix=".bednode-") as folder:
        work = Path(folder)
        try:
            with lzma.open(image) if image.suffix == ".xz" else image.open("rb") as source:
                outcome = _copy_and_provision(source, image, work, order, tell)
        except (lzma.LZMAError, EOFError) as error:
            raise InputError(f"{image} is damaged or incomplete ({error}). Download it again.") from None
        if output.exists() and filecmp.cmp(work / "disk.img", output, shallow=False):
            return replace(outcome, changed=[])
        (work / "disk.img").replace(output)
    return outcome


def _copy_and_provision(
    source: IO[bytes], image: Path, work: Path, order: Order, tell: Callable[[str], None]
) -> ProvisionedCard:
    table = source.read(_SECTOR_BYTES)
    boot_start, boot_end, disk_end = _layout(table, image)
    # Private, since it holds the secrets of the settings.
    (work / "disk.img").touch(mode=0o600)
    with (work / "disk.img").open("wb") as disk:
        disk.write(table)
        # The boot partition first: a mistake in the settings then shows before gigabytes are unpacked.
        _copy(source, disk, until=boot_end, at_least=boot_end)
        partition = _Partition(work, boot_start, image)
        boot = partition.extract()
        check_boot_partition(boot, image)
        outcome = provision_card(boot, order, tell)
        partition.write_back(outcome.changed)
        tell("Copying the rest of the image.")
        _copy(source, disk, until=None, at_least=disk_end)
        os.fsync(disk.fileno())
    return outcome


def _layout(table: bytes, image: Path) -> tuple[int, int, int]:
    """In bytes: where the first FAT partition starts and ends, and where the last partition ends."""
    signed = table[510:] == b"\x55\xaa"
    entries = list(struct.iter_unpack("<4xB3xII", table[446:510])) if signed else []
    for kind, start, sectors in entries:
        if kind in _FAT_TYPES and start and sectors:
            end = max(first + count for _, first, count in entries)
            return start * _SECTOR_BYTES, (start + sectors) * _SECTOR_BYTES, end * _SECTOR_BYTES
    raise InputError(f"{image} has no boot partition with config.txt and cmdline.txt. Use Raspberry Pi OS.")


def _copy(source: IO[bytes], disk: IO[bytes], until: int | None, at_least: int) -> None:
    """Runs of zeros are skipped, so that twenty images take less room."""
    while chunk := source.read(_CHUNK_BYTES if until is None else min(_CHUNK_BYTES, until - disk.tell())):
        if chunk == bytes(len(chunk)):
            disk.seek(len(chunk), os.SEEK_CUR)
        else:
            disk.write(chunk)
    if disk.tell() < at_least:
        raise EOFError("it ends inside a partition")
    disk.truncate()
    disk.flush()


class _Partition:
    """The FAT partition of `work`/disk.img, edited through a copy of some files in `work`/boot."""

    def __init__(self, work: Path, start_bytes: int, shown_as: Path) -> None:
        self._boot = work / "boot"
        # Relative, because mtools gives some characters in a path a meaning.
        self._drive = f"../disk.img@@{start_bytes}"
        self._shown_as = shown_as
        self._names: set[str] = set()

    def extract(self) -> Path:
        self._boot.mkdir()
        try:
            listing = self._mtool("mdir", "-a", "-b", "::")
        except BednodeError as error:
            raise InputError(f"{error} Download the image again.") from None
        self._names = {line.removeprefix("::/").rstrip("/").lower() for line in listing.splitlines()}
        for name in self._names.intersection(CONSULTED):
            self._mtool("mcopy", "-s", f"::{name}", name)
        return self._boot

    def write_back(self, changed: list[str]) -> None:
        names = sorted({Path(name).parts[0] for name in changed})
        if "bednode" in self._names.intersection(names):
            self._mtool("mdeltree", "::bednode")
        self._copy_in([Path(name) for name in names], "::")

    def _copy_in(self, paths: list[Path], destination: str) -> None:
        # Sorted here: mcopy would take a folder in whatever order the system lists it.
        folders = sorted(path for path in paths if (self._boot / path).is_dir())
        if files := sorted(str(path) for path in paths if path not in folders):
            self._mtool("mcopy", "-D", "o", *files, destination)
        for folder in folders:
            inside = f"::{folder.as_posix()}"
            self._mtool("mmd", inside)
            self._copy_in([folder / path.name for path in (self._boot / folder).iterdir()], f"{inside}/")

    def _mtool(self, tool: str, *arguments: str) -> str:
        fixed = {"MTOOLS_SKIP_CHECK": "1", "SOURCE_DATE_EPOCH": str(_FILE_TIME_UNIX_S), "TZ": "UTC"}
        result = subprocess.run(
            [tool, "-i", self._drive, *arguments],
            cwd=self._boot,
            env=os.environ | fixed,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if result.returncode:
            problem = " ".join(result.stderr.split()) or "it is empty"
            raise BednodeError(f"{self._shown_as}: its boot partition could not be edited ({problem}).")
        return result.stdout
