"""Puts a backup into a data folder that no node holds. All of it is checked before anything changes."""

import contextlib
import os
import shutil
from dataclasses import replace
from pathlib import Path

from edge.store import backup, calibration, erasing, layout
from edge.store.disk_errors import DISK_ERRORS
from edge.store.durable import sync_folder
from edge.store.journal import new_journal_id, read_head, write_head
from edge.store.mark import MARK_FILE, write_mark
from edge.store.recall import recall
from edge.store.stay_book import DAMAGED_STAYS_FILES, STAYS_FILE, read_stored
from edge.store.stays import Register
from hal.errors import BednodeError, InputError

_DRAFT_FOLDER = "restoring"


def holds_data(data_dir: Path) -> bool:
    return any(
        (data_dir / name).exists() for name in (layout.JOURNAL_FILE, STAYS_FILE, calibration.FILE_NAME)
    )


def restore_data(path: Path, manifest: backup.Manifest, data_dir: Path) -> Register | None:
    """Return the stays, which a backup of the first release lacks."""
    draft = data_dir / _DRAFT_FOLDER
    try:
        shutil.rmtree(draft, ignore_errors=True)
        needed_mb = 2 + sum(size for size, _ in manifest.files.values()) // 1_000_000
        if shutil.disk_usage(data_dir).free < needed_mb * 1e6:
            raise BednodeError(f"{data_dir} needs {needed_mb} MB free. Nothing was changed.")
        backup.unpack(path, manifest, draft)
        shutil.rmtree(draft / backup.SETTINGS_FOLDER, ignore_errors=True)
        register = _prepared(draft, path)
        _move_in(draft, data_dir, register)
        return register
    except OSError as error:
        raise BednodeError(
            f"Cannot write in {data_dir} ({error.strerror}). Mend that, and restore again."
        ) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _prepared(draft: Path, path: Path) -> Register | None:
    try:
        register = read_stored(draft)
        calibration.read_calibration(draft)
        recall(draft)
        with contextlib.closing(layout.open_for_writing(draft / layout.JOURNAL_FILE)) as db:
            if db.execute("PRAGMA quick_check").fetchone()[0] != b"ok":
                raise layout.Damaged("the journal is damaged")
            # The lost card went on numbering records after the backup.
            with db:
                write_head(db, head := replace(read_head(db), journal=new_journal_id()))
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    except (InputError, *DISK_ERRORS) as error:
        raise InputError(
            f"{path} holds data that this release cannot use: {error} Nothing was changed."
        ) from None
    if register:
        write_mark(draft, head.mark)
    return register


def _move_in(draft: Path, data_dir: Path, register: Register | None) -> None:
    """After a cut, the node tells of what is missing, and restoring again completes it."""
    os.sync()
    with contextlib.suppress(InputError):
        # Nothing could erase it later, and the first stay's would pass for the backup's first sleeper's.
        kept_ids = {stay.id for stay in register.stays} if register else set()
        for stay in own.stays if (own := read_stored(data_dir)) else ():
            if stay.id not in kept_ids:
                erasing.erase_raw_files(data_dir, stay)
                erasing.erase_pictures(data_dir, stay)
    erasing.erase_set_aside_journals(data_dir)
    layout.delete_with_side_files(data_dir / layout.JOURNAL_FILE)
    for name in (STAYS_FILE, *DAMAGED_STAYS_FILES, MARK_FILE):
        (data_dir / name).unlink(missing_ok=True)
    owner = data_dir.stat()
    # The mark goes first and the journal last, so that a folder which lacks the journal shows it.
    for source in sorted(
        draft.rglob("*"), key=lambda each: (each.name == layout.JOURNAL_FILE, each.name != MARK_FILE, each)
    ):
        target = data_dir / source.relative_to(draft)
        if source.is_dir():
            target.mkdir(0o700, exist_ok=True)
        else:
            source.replace(target)
        if os.geteuid() == 0:
            os.chown(target, owner.st_uid, owner.st_gid)
    sync_folder(data_dir)
