"""Finds a range of wall time in the raw recorder's files."""

import itertools
import math
from pathlib import Path

from edge.records.envelope import iso_time
from edge.store.raw_ring import RAW_FOLDER, kept_files, ring_files, stay_of_raw_file
from edge.store.stays import Stay
from hal.errors import InputError
from hal.files import ReadOptions, Recording
from hal.files.gather import open_parts
from hal.files.night import are_alike, with_clock_mended
from hal.files.part import Notes


def open_raw(
    data_dir: Path, since_unix_s: float | None, until_unix_s: float | None, stay: Stay | None = None
) -> Recording:
    """The recorded signal with `since <= time < until`, whether or not a node is running."""
    folder = data_dir / RAW_FOLDER
    try:
        files = [
            path for _, path in kept_files(folder) + ring_files(folder) if stay is None or _is_of(stay, path)
        ]
    except FileNotFoundError:
        files = []
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Try with sudo.") from None
    if not files and stay:
        raise InputError(f"There is no raw signal of that stay in {folder}.")
    if not files:
        raise InputError(f"There is no raw signal in {folder}. Check node.data_dir and [recorder].")
    since_s = -math.inf if since_unix_s is None else since_unix_s
    until_s = math.inf if until_unix_s is None else until_unix_s
    # What is wrong with files outside the range is of no interest.
    parts = with_clock_mended(open_parts(files, ReadOptions(), Notes()))
    spans = {p.path: (p.start_unix_s or 0.0, (p.start_unix_s or 0.0) + p.duration_s) for p in parts}
    sample_s = 1 / parts[0].rate_hz
    inside = {
        part.path: part
        for part in parts
        if min(spans[part.path][1], until_s) - max(spans[part.path][0], since_s) > sample_s / 2
    }
    if not inside:
        starts_s, ends_s = zip(*spans.values(), strict=True)
        kept = f"{iso_time(min(starts_s))} to {iso_time(max(ends_s))}"
        raise InputError(f"No raw signal was kept in that range. The files in {folder} go from {kept}.")
    for before, part in itertools.pairwise(inside.values()):
        if not are_alike(before, part):
            changed = f"The channels or the rate changed at {iso_time(spans[part.path][0])}"
            raise InputError(f"{changed}. Export each side of that with --since and --until.")
    notes = Notes()
    # Opened again for their notes alone.
    open_parts(list(inside), ReadOptions(), notes)
    recording = Recording(list(inside.values()), notes)
    recording.trim(since_s, until_s)
    return recording


def _is_of(stay: Stay, path: Path) -> bool:
    try:
        return stay.owns(stay_of_raw_file(path))
    except FileNotFoundError:
        return False
