"""The data folder belongs to one node at a time, and to no other user."""

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from hal.errors import BednodeError, InputError


class FolderHeld(BednodeError):
    """A node, or another `doctor`, has the data folder and so the devices."""


@contextlib.contextmanager
def _locked(data_dir: Path) -> Iterator[int]:
    """Yield the folder's descriptor. Raises BlockingIOError if another program holds it.

    A lock on the folder itself needs no write, and ends with the process however that ends.
    """
    # Windows lacks it, and `bednode --help` loads this module there.
    import fcntl

    folder = os.open(data_dir, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield folder
    finally:
        os.close(folder)


@contextlib.contextmanager
def claim(data_dir: Path) -> Iterator[None]:
    """Hold the folder for a node. One that cannot be made stops nothing: the journal reports the fault."""
    os.umask(0o077)
    with contextlib.ExitStack() as stack:
        try:
            data_dir.mkdir(parents=True, exist_ok=True)
            _make_private(stack.enter_context(_locked(data_dir)))
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{data_dir} is not a folder. Check node.data_dir in the settings.") from None
        except BlockingIOError:
            raise BednodeError(
                f"Another node is already running on {data_dir}. Stop it, or set another node.data_dir."
            ) from None
        except OSError:
            pass
        yield


@contextlib.contextmanager
def borrow(data_dir: Path) -> Iterator[None]:
    """Hold the folder for a check, and change nothing in it.

    Two programs on one bus would read each other's conversions.
    """
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(_locked(data_dir))
        except (FileNotFoundError, NotADirectoryError):
            pass
        except BlockingIOError:
            raise FolderHeld(
                f"A program holds {data_dir} but does not answer. If the node is starting or another "
                "doctor is at work, try again in a minute. Otherwise run: sudo systemctl restart bednode"
            ) from None
        except OSError as error:
            raise FolderHeld(
                f"Cannot open {data_dir} ({error.strerror}). Run this as the node's user."
            ) from None
        yield


def _make_private(folder: int) -> None:
    mode = os.fstat(folder).st_mode
    # A sticky folder, such as /tmp, is shared on purpose.
    if mode & 0o077 and not mode & stat.S_ISVTX:
        os.fchmod(folder, 0o700)
