"""A unit's data as one zip file, whose manifest says what it holds and gives a digest of each member."""

import contextlib
import hashlib
import json
import re
import sqlite3
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

from edge import VERSION
from edge.records.envelope import iso_time
from edge.store import calibration, frames, layout, raw_ring
from edge.store.disk_errors import DISK_ERRORS
from edge.store.recall import recall
from edge.store.stay_book import STAYS_FILE, read_stored
from hal.errors import BednodeError, InputError
from hal.files.output import new_file

FORMAT, FORMAT_VERSION = "bednode backup", 1
SETTINGS_FOLDER = "settings"
_MANIFEST, _MOST_MANIFEST_BYTES = "manifest.json", 20_000_000
_FILES = "|".join(map(re.escape, (layout.JOURNAL_FILE, STAYS_FILE, calibration.FILE_NAME)))
_FOLDERS = f"{raw_ring.RAW_FOLDER}|{raw_ring.RAW_FOLDER}/{raw_ring.KEPT_FOLDER}|{frames.FRAMES_FOLDER}"
_MEMBER = re.compile(rf"{_FILES}|({_FOLDERS}|{SETTINGS_FOLDER})/\w[\w.-]{{0,99}}", re.ASCII)
_UNSOUND = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, LookupError, TypeError, RuntimeError)


class Manifest(NamedTuple):
    """`files` has the size and the SHA-256 of each member."""

    node: str
    time: str
    release: str
    holds_secrets: bool
    files: dict[str, list[Any]]

    def holds(self, folder: str) -> bool:
        return any(name.startswith(f"{folder}/") for name in self.files)


def write_backup(
    path: Path, data_dir: Path, node: str, settings: Mapping[str, Path], secrets: bool, raw: bool, force: bool
) -> Manifest:
    """The node may be running. `settings` has the files to add, by their name in the backup."""
    files = {}
    with new_file(path, force) as file, tempfile.TemporaryDirectory(dir=path.parent) as work:
        Path(file.name).chmod(0o600)
        # The journal goes first: a stay is stored before any record of it.
        members = {layout.JOURNAL_FILE: _snapshot(data_dir, Path(work))}
        read_stored(data_dir)
        calibration.read_calibration(data_dir)
        members |= {name: data_dir / name for name in (STAYS_FILE, calibration.FILE_NAME)}
        members |= {f"{SETTINGS_FOLDER}/{name}": source for name, source in settings.items()}
        members |= {each.relative_to(data_dir).as_posix(): each for each in signal_files(data_dir) if raw}
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, source in members.items():
                # The recorder may delete an old file meanwhile, and not every bed is calibrated.
                with contextlib.suppress(FileNotFoundError), source.open("rb") as content:  # noqa: SIM117
                    with archive.open(name, "w", force_zip64=True) as member:
                        files[name] = _copy(content, member)
            manifest = Manifest(node, iso_time(time.time()), VERSION, secrets, files)
            heading = {"format": FORMAT, "v": FORMAT_VERSION}
            archive.writestr(_MANIFEST, json.dumps(heading | manifest._asdict(), indent=1))
    return manifest


def signal_files(data_dir: Path) -> Iterator[Path]:
    if (folder := data_dir / raw_ring.RAW_FOLDER).is_dir():
        yield from (path for _, path in raw_ring.kept_files(folder) + raw_ring.ring_files(folder))
    if (folder := data_dir / frames.FRAMES_FOLDER).is_dir():
        yield from frames.picture_files(folder)


def read_manifest(path: Path) -> Manifest:
    with _opened(path) as archive:
        if _MANIFEST not in archive.namelist():
            raise InputError(f"{path} is not a backup of bednode. Nothing was changed.")
        with archive.open(_MANIFEST) as member:
            stored = json.loads(member.read(_MOST_MANIFEST_BYTES))
        if stored["format"] != FORMAT or stored["v"] != FORMAT_VERSION:
            raise InputError(f"{path} is not a backup that this release can read. Nothing was changed.")
        manifest = Manifest(*(stored[name] for name in Manifest._fields))
        if layout.JOURNAL_FILE not in manifest.files or not all(map(_MEMBER.fullmatch, manifest.files)):
            raise ValueError("it names files that no backup holds")
        if any(archive.getinfo(name).file_size != size for name, (size, _) in dict(manifest.files).items()):
            raise ValueError("a file has another size")
        return manifest


def unpack(path: Path, manifest: Manifest, folder: Path, only: str = "") -> None:
    """Write the members whose names start with `only`. Raises InputError unless each is as it was written."""
    with _opened(path) as archive:
        for name in filter(lambda name: name.startswith(only), manifest.files):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with archive.open(name) as member, (folder / name).open("wb") as file:
                if _copy(member, file) != manifest.files[name]:
                    raise ValueError(f"{name} has changed")


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Nothing was changed.") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            yield archive
    except _UNSOUND as error:
        raise InputError(
            f"{path} is damaged, or no backup of bednode ({error}). Nothing was changed."
        ) from None


def _snapshot(data_dir: Path, work: Path) -> Path:
    source, copy = data_dir / layout.JOURNAL_FILE, work / layout.JOURNAL_FILE
    try:
        if (found := recall(data_dir)).head is None:
            raise InputError(f"There is no journal in {data_dir}. Check node.data_dir in the settings.")
        with contextlib.closing(layout.open_for_reading(source)) as db:
            db.execute("VACUUM INTO ?", (str(copy),))
        if found.checkpoint and "lost" in found.checkpoint:
            with contextlib.closing(sqlite3.connect(copy)) as db, db:
                layout.write_checkpoint(db, json.dumps(found.checkpoint))
    except DISK_ERRORS as error:
        raise BednodeError(f"The journal could not be copied to {work.parent} ({error}).") from None
    return copy


def _copy(source: IO[bytes], target: IO[bytes]) -> list[Any]:
    digest, size = hashlib.sha256(), 0
    while part := source.read(1 << 18):
        digest.update(part)
        size += target.write(part)
    return [size, digest.hexdigest()]
