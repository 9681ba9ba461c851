"""`make arm`: replays the real recordings on a card's own aarch64 wheels under qemu-user, and here."""

import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from decimal import Decimal
from pathlib import Path

from edge.provision.wheelhouse import Platform, gather
from tests.heavy.debian import CACHE, foreign_root, need
from tests.support.needs import BEDNODE, SHARED

QEMU = "qemu-aarch64-static"
MAIN = "import platform; assert platform.machine() == 'aarch64'; from edge.cli.main import main; main()"


def unpack(wheels, folder):
    for content in wheels.values():
        zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
    return folder


def unpacked_libraries(wheels):
    """Kept while the pins stay the same, since compiling their modules under emulation is slow."""
    folder = CACHE / f"arm-{hashlib.sha256(' '.join(sorted(wheels)).encode()).hexdigest()[:12]}"
    if not folder.exists():
        for old in CACHE.glob("arm-*"):
            shutil.rmtree(old)
        unpack(wheels, folder.with_suffix(".part")).rename(folder)
    return folder


def replay(command, recording, **options):
    arguments = [*command, "replay", recording, "--json"]
    result = subprocess.run(arguments, capture_output=True, text=True, **options)
    if result.returncode:
        sys.exit(f"{recording.name}: {result.stderr}")
    return [json.loads(line, parse_float=Decimal) for line in result.stdout.splitlines()]


def agree(here, there):
    """Fused multiplication and addition may tip a number's last printed digit. Nothing else may differ."""
    if isinstance(here, Decimal) and isinstance(there, Decimal):
        return abs(here - there) <= Decimal(10) ** min(n.as_tuple().exponent for n in (here, there))
    if isinstance(here, dict) and isinstance(there, dict):
        return here.keys() == there.keys() and all(agree(here[key], there[key]) for key in here)
    if isinstance(here, list) and isinstance(there, list):
        return len(here) == len(there) and all(map(agree, here, there))
    return here == there


def compare(name, here, there):
    same = sum(a == b for a, b in zip(here, there, strict=False))
    unlike = [(a, b) for a, b in zip(here, there, strict=False) if not agree(a, b)]
    print(
        f"{name}: {len(here)} records here and {len(there)} on aarch64; {same} identical, "
        f"{len(unlike)} beyond the last digit",
        flush=True,
    )
    for a, b in unlike[:5]:
        print("   ", {key: (a[key], b.get(key)) for key in a if not agree(a[key], b.get(key))})
    return len(here) == len(there) > 0 and not unlike


def main():
    need({QEMU: "qemu-user-static", "debootstrap": "debootstrap"})
    recordings = [path for path in sorted(SHARED.glob("recordings/*.csv")) if path.suffixes == [".csv"]]
    if not recordings:
        sys.exit(f"There are no recordings in {SHARED}. Set BEDNODE_SHARED to the reference folder.")
    root = foreign_root("trixie", "arm64", ["python3", "libstdc++6"])
    wheels = {name: data for name, data in gather(set(), None, print, Platform()).items() if ".whl" in name}
    own = {name: wheels.pop(name) for name in list(wheels) if name.startswith("bednode-")}
    # The Zero 2 W's and the Pi 3's core.
    emulated = [QEMU, "-cpu", "cortex-a53", "-L", root, root / "usr/bin/python3", "-S", "-c", MAIN]
    with tempfile.TemporaryDirectory() as folder:
        path = {"PYTHONPATH": f"{unpack(own, Path(folder))}:{unpacked_libraries(wheels)}"}
        there = {"env": os.environ | path, "cwd": folder}
        alike = [compare(r.stem, replay([BEDNODE], r), replay(emulated, r, **there)) for r in recordings]
    return not all(alike)


if __name__ == "__main__":
    sys.exit(main())
