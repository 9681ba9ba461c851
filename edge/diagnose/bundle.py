"""One archive for support. A part that cannot be had is named in the manifest, and stops no other."""

import contextlib
import csv
import io
import itertools
import json
import platform
import subprocess
import time
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from edge import VERSION
from edge.diagnose import doctor
from edge.diagnose.checks.devices import heard
from edge.diagnose.checks.storage import newest_first
from edge.diagnose.findings import within
from edge.diagnose.redaction import Redaction
from edge.diagnose.status import read_status
from edge.diagnose.unit import Unit
from edge.records.envelope import Body, iso_time, to_json
from edge.store import layout
from edge.store.raw_ring import RAW_FOLDER, ring_files
from hal.errors import BednodeError

FORMAT_VERSION = 1
# About two days of records, and half an hour of signal.
_RECORDS, _RAW_FILES = 6000, 6
_LOG_LINES = 5000
_PART_S = 30.0
_LOGS = {
    "logs/bednode.txt": ("--unit", "bednode"),
    # Of every boot that is kept: undervoltage and a failing card show here.
    "logs/kernel.txt": ("--priority", "warning", "_TRANSPORT=kernel"),
}
_SYSTEM_FILES = ("etc/os-release", "proc/cmdline", "proc/meminfo", "proc/loadavg", "boot/firmware/config.txt")
# What these say of a sound input tells whether someone is in bed, and roughly their weight.
_TELLING_CHECKS = ("channel", "tare")


class Bundle:
    """`vitals` adds the state and every kind of record. `raw` adds signal. Pictures are never added."""

    def __init__(self, unit: Unit, vitals: bool, raw: bool) -> None:
        self._unit = unit
        self._vitals = vitals
        self._raw = raw
        self._redaction = Redaction(unit.settings_path)
        self._results: list[Body] = []

    def write(self, file: BinaryIO) -> Body:
        """Return the manifest."""
        self._results = [self._discreet(result) for result in doctor.examine(self._unit)]
        files, missing = [], {}
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, make in self._parts():
                try:
                    content = within(_PART_S, make)
                except Exception as error:
                    missing[name] = self._redaction.scrub(str(error))
                else:
                    archive.writestr(name, content)
                    files.append(name)
            manifest = {"v": FORMAT_VERSION, "time": iso_time(time.time()), "vitals": self._vitals}
            manifest |= {"raw": self._raw, "files": files, "missing": missing}
            archive.writestr("manifest.json", self._json(manifest))
        return manifest

    def _parts(self) -> Iterator[tuple[str, Callable[[], str | bytes]]]:
        yield "versions.json", lambda: self._json(_versions(self._unit))
        yield "settings.json", self._settings
        yield "status.json", self._status
        yield "doctor.txt", lambda: "".join(f"{doctor.describe(result)}\n" for result in self._results)
        yield "doctor.jsonl", lambda: "".join(f"{to_json(result)}\n" for result in self._results)
        yield "records.jsonl" if self._vitals else "health.jsonl", self._records
        for name, matches in _LOGS.items():
            yield name, partial(self._log, matches)
        for path in _SYSTEM_FILES:
            if (text := self._unit.read(path)) is not None:
                yield f"system/{Path(path).name}", partial(self._redaction.scrub, f"{text}\n")
        if self._raw:
            yield "raw/now.csv", self._excerpt
            for recording in self._recordings():
                yield f"raw/{recording.name}", recording.read_bytes

    def _json(self, value: Any) -> str:
        return json.dumps(self._redaction.scrub(value), indent=1, ensure_ascii=False, default=str) + "\n"

    def _discreet(self, result: Body) -> Body:
        scrubbed: Body = result | self._redaction.scrub({key: result[key] for key in ("detail", "remedy")})
        telling = result["check"] in _TELLING_CHECKS and result["verdict"] == "ok"
        return scrubbed | {"detail": "Passed."} if telling and not (self._vitals or self._raw) else scrubbed

    def _settings(self) -> str:
        if self._redaction.settings is None:
            raise BednodeError("The file cannot be read as TOML, so its secrets cannot be told apart.")
        return self._json(self._redaction.settings)

    def _status(self) -> str:
        status = read_status(self._unit.settings)
        return self._json(status if self._vitals else status | {"state": None})

    def _records(self) -> str:
        path, lines = self._unit.settings.node.data_dir / layout.JOURNAL_FILE, []
        # The journal check reports damage. What is newer than it is still worth having.
        with contextlib.closing(layout.open_for_reading(path)) as db, contextlib.suppress(layout.Damaged):
            for record in itertools.islice(newest_first(db), _RECORDS):
                if record["type"] == "health":
                    lines.append(to_json(record | {"faults": self._redaction.scrub(record["faults"])}))
                elif self._vitals:
                    lines.append(to_json(record))
        return "".join(f"{line}\n" for line in reversed(lines))

    def _log(self, matches: tuple[str, ...]) -> str:
        command = ["journalctl", "--no-pager", "--output", "short-iso", "--lines", str(_LOG_LINES), *matches]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_PART_S - 5)
        if done.returncode:
            raise BednodeError(f"journalctl failed: {done.stderr.strip()}")
        return str(self._redaction.scrub(done.stderr + done.stdout))

    def _excerpt(self) -> str:
        """What `doctor` judged. The recorder may have nothing, as it rests while the bed seems empty."""
        excerpt, text = heard(self._unit), io.StringIO()
        csv.writer(text, lineterminator="\n").writerow(["time_s", *(each.name for each in excerpt.channels)])
        times_s = np.arange(excerpt.volts.shape[1]) / excerpt.rate_hz
        np.savetxt(text, np.vstack([times_s, excerpt.volts]).T, "%.7g", ",")
        return text.getvalue()

    def _recordings(self) -> list[Path]:
        with contextlib.suppress(OSError, BednodeError):
            if settings := self._unit.loaded:
                files = within(_PART_S, lambda: ring_files(settings.node.data_dir / RAW_FOLDER))
                return [path for _, path in files[-_RAW_FILES:]]
        return []


def _versions(unit: Unit) -> Body:
    return {
        "bednode": VERSION,
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "board": unit.read("proc/device-tree/model"),
        "packages": sorted(f"{package.name} {package.version}" for package in metadata.distributions()),
    }
