"""Makes changes to a folder outlast a power cut."""

import os
from pathlib import Path


def sync_folder(path: Path) -> None:
    """Call it after renaming or deleting files there. Raises OSError."""
    folder = os.open(path, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
