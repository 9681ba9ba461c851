"""A release's folder, and the ways in which both its maker and the tests look into it."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
from PIL import Image

from tests.support.node import NodeProcess

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/surface.json"))
ALERT = "high_heart_rate"


def clock_at(unix_s):
    """Python that sets a process's wall clock, so that nothing here depends on today's date."""
    return f"import time\nreal = time.time\nshift_s = {unix_s} - real()\ntime.time = lambda: real() + shift_s"


def command(folder, *arguments, unix_s, env=None):
    """Run `bednode` in the folder, with its settings, and return what it prints."""
    code = f"{clock_at(unix_s)}\nfrom edge.cli.main import main\nmain()"
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"BEDNODE_CONFIG": "bednode.toml", "RUNTIME_DIRECTORY": str(folder)} | (env or {}),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def installed_node(release, folder, broker):
    """A node on a copy of the release's data and settings. Only the broker is another."""
    shutil.copytree(release, folder, dirs_exist_ok=True)
    node = NodeProcess(folder, **dict(_tables(tomllib.loads((release / "bednode.toml").read_text()))))
    node.configure(mqtt={"url": broker.url})
    return node


def _tables(table, path=()):
    if path:
        yield ".".join(path), {key: value for key, value in table.items() if not isinstance(value, dict)}
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _tables(value, (*path, key))


def signal_summary(path):
    """For each column of an exported CSV: its length, mean and spread, and every thousandth value."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    columns = {name: table[name] for name in table.dtype.names}
    return {name: [len(v), v.mean(), v.std(), *v[::1000].tolist()] for name, v in columns.items()}


def pictures(data_dir):
    """The time, scale and a digest of the counts of each stored frame."""
    found = []
    for path in sorted(data_dir.glob("frames/**/*.png")):
        with Image.open(path) as image:
            digest = hashlib.sha256(np.asarray(image, ">u2").tobytes()).hexdigest()[:16]
            found.append([image.text["time"], image.text.get("kelvin_per_count"), digest])
    return found
