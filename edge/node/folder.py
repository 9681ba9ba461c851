"""The data folder belongs to one node at a time, and to no other user."""

import contextlib
import fcntl
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from hal.errors import BednodeError, InputError


@contextlib.contextmanager
def locked(data_dir: Path) -> Iterator[int]:
    """Yield the folder's descriptor. Raises BlockingIOError if another program holds it.

    A lock on the folder itself needs no write, and ends with the process however that ends.
    """
    folder = os.open(data_dir, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield folder
    finally:
        os.close(folder)


@contextlib.contextmanager
def claim(data_dir: Path) -> Iterator[None]:
    """Hold the folder. One that cannot be made stops nothing: the journal reports it as a fault."""
    os.umask(0o077)
    with contextlib.ExitStack() as stack:
        try:
            data_dir.mkdir(parents=True, exist_ok=True)
            _make_private(stack.enter_context(locked(data_dir)))
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{data_dir} is not a folder. Check node.data_dir in the settings.") from None
        except BlockingIOError:
            raise BednodeError(
                f"Another node is already running on {data_dir}. Stop it, or set another node.data_dir."
            ) from None
        except OSError:
            pass
        yield


def _make_private(folder: int) -> None:
    mode = os.fstat(folder).st_mode
    # A sticky folder, such as /tmp, is shared on purpose.
    if mode & 0o077 and not mode & stat.S_ISVTX:
        os.fchmod(folder, 0o700)
