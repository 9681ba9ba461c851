"""Writes files into a folder, touching only those that differ."""

import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from hal.errors import BednodeError

# Each file also wastes part of a cluster.
_SLACK_BYTES = 32 * 1024


def update_folder(folder: Path, files: Mapping[str, bytes], obsolete: Sequence[Path] = ()) -> list[str]:
    """Write `files` in their order and delete `obsolete`. Returns the names of what changed."""
    changed = [name for name, content in files.items() if not _holds(folder / name, content)]
    needed = sum(len(files[name]) + _SLACK_BYTES for name in changed)
    free = shutil.disk_usage(folder).free + sum(path.stat().st_size for path in obsolete)
    if needed > free:
        raise BednodeError(
            f"{folder} has {free / 1e6:.0f} MB free, and this needs {needed / 1e6:.0f} MB. "
            "Nothing was changed."
        )
    for path in obsolete:
        path.unlink(missing_ok=True)
    for name in changed:
        _write(folder / name, files[name])
    # Puts the renames on a card too. Windows has no such call, and by default holds nothing back from one.
    if (changed or obsolete) and os.path.ismount(folder) and hasattr(os, "sync"):
        os.sync()
    return changed + [path.relative_to(folder).as_posix() for path in obsolete]


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bednode"


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _write(path: Path, content: bytes) -> None:
    """A card that is pulled out early has the old file or the new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.part")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
