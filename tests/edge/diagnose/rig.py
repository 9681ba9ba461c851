"""Runs the diagnostics, in this process or as the program."""

import subprocess

from edge.diagnose.doctor import choose, examine
from edge.diagnose.unit import Unit
from edge.night.load.calibration import Calibration
from edge.store.calibration import write_calibration
from hal.sim.bed import EMPTY_LOAD_V, LOAD_V_PER_KG
from tests.support.needs import BEDNODE

PASSWORD = "c0rrect-h0rse"
CELLS = tuple(f"LC_COP{cell}" for cell in range(4))
EMPTY_V = EMPTY_LOAD_V[:, 0]
GAINS = (1 / LOAD_V_PER_KG,) * 4


def calibrate(node, tare_v=EMPTY_V, cells=CELLS, gains=GAINS):
    node.data_dir.mkdir(exist_ok=True)
    write_calibration(node.data_dir, Calibration(cells, tuple(tare_v.tolist()), gains, 1.7e9))


def findings(node, *checks, **unit):
    """What the named checks find. Whatever is not well must come with a remedy."""
    results = list(examine(Unit(node.config, **unit), choose(checks)))
    for result in results:
        assert bool(result["remedy"]) == (result["verdict"] in ("warn", "fail")), result
        assert "broke off" not in result["detail"], result
    return [result for result in results if result["check"] in checks]


def said(results, verdict, check=None):
    """All the words of the results that have this verdict."""
    return " ".join(
        f"{result['subject']} {result['detail']} {result['remedy']}"
        for result in results
        if result["verdict"] == verdict and check in (None, result["check"])
    )


def verdicts(results):
    return [result["verdict"] for result in results]


def bednode(command, node, *arguments, **options):
    line = [BEDNODE, command, "--config", node.config, *arguments]
    return subprocess.run(line, capture_output=True, text=True, timeout=240, **options)


def put(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def stand_in(folder, monkeypatch, name, script):
    """Put a program of our own first on the path."""
    put(folder, {f"bin/{name}": f"#!/bin/sh\n{script}\n"})
    (folder / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder / "bin"), prepend=":")
