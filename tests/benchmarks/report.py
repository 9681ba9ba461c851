"""What a long journal costs: its upgrade, `export`, `report` and `sleeper erase`, on 90 made-up nights."""

import functools
import os
import tempfile
import time
from datetime import date, datetime
from pathlib import Path
from unittest import mock

from edge.store import layout
from tests.edge.report.nights import lively_weeks, record, write_journal
from tests.support.journals import open_journal
from tests.support.needs import BEDNODE

NIGHTS = 90
BEATS = [[round(0.77 * beat, 3), 770.4] for beat in range(39)]
EPOCHS_A_HEALTH, EPOCHS_A_NIGHT = 20, 2880


def records():
    """With as many `health` and `night` records as a node writes."""
    for number, each in enumerate(lively_weeks(date(2026, 6, 10), NIGHTS), start=1):
        yield each | {"intervals": BEATS} if each.get("in_bed") else each
        for kind, every in ("health", EPOCHS_A_HEALTH), ("night", EPOCHS_A_NIGHT):
            if number % every == 0:
                yield record(datetime.fromisoformat(each["time"]).timestamp(), {"type": kind})


def measure(title, config, *words):
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    arguments = [BEDNODE, *words, f"--config={config}"]
    _, status, usage = os.wait4(os.posix_spawn(BEDNODE, arguments, os.environ, file_actions=quiet), 0)
    assert status == 0
    print(f"{title}: {usage.ru_utime + usage.ru_stime:.1f} s of CPU", flush=True)
    # It starts from this process's own, so it means something only for a command that takes more.
    return usage.ru_maxrss / 1000


def write_first_format(folder):
    opening = functools.partial(layout.open_for_writing, migrations=layout.MIGRATIONS[:1])
    with mock.patch.multiple(layout, open_for_writing=opening, read_gaps=lambda _: []):
        return write_journal(folder, records())


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        config, path = write_first_format(folder), folder / "data" / layout.JOURNAL_FILE
        print(f"journal: {path.stat().st_size / 1e6:.0f} MB")
        measure("export of nights, before the upgrade", config, "export", "--type=night", "--json")
        began_s = time.process_time()
        with open_journal(folder / "data"):
            print(f"upgrade: {time.process_time() - began_s:.1f} s of CPU")
        print(f"journal: {path.stat().st_size / 1e6:.0f} MB")
        measure("export of nights", config, "export", "--type=night", "--json")
        measure(
            "export of an hour", config, "export", "--since=2026-05-01T01:00Z", "--until=2026-05-01T02:00Z"
        )
        for count in (1, 28, NIGHTS):
            page = folder / f"{count}.html"
            peak_mb = measure(
                f"report of {count} nights", config, "report", f"--nights={count}", f"--output={page}"
            )
            print(f"  {peak_mb:.0f} MB, a page of {page.stat().st_size / 1000:.0f} kB")
        measure("admission", config, "sleeper", "admit", "Brief")
        measure("erasure of a stay, keeping all 90 nights", config, "sleeper", "erase", "Brief", "--yes")


if __name__ == "__main__":
    main()
