"""A node that starts in a moment, as a fork, on a disk that a test can fill, lock or rob."""

import contextlib
import functools
import multiprocessing
import os
import resource
import signal
import sqlite3

import numpy as np

from edge.node.control import NotRunning, ask
from edge.node.wiring import Node
from edge.settings import load_settings
from edge.store import keeper
from edge.store.journal import read_records
from tests.support.broker import PATIENCE_S, wait_for
from tests.support.command import bednode
from tests.support.node import to_toml
from tests.support.trials import lying, render

ALERT = "high_heart_rate"
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__])


@functools.cache
def _sleeper():
    return render(lying(rate_hz=50.0), 600)[0][0]


def _be_the_node(config, full, prelude):
    exec(prelude, {})
    # The kernel then fails every write to a file, even root's.
    resource.setrlimit(resource.RLIMIT_FSIZE, (0 if full else -1, -1))
    node = Node(load_settings(config))
    signal.signal(signal.SIGTERM, lambda *_: node.stop())
    node.run()


class Unit:
    """Its sleeper lies still, with a heart that is over the settings' limit."""

    def __init__(self, folder, capsys, **tables):
        folder.mkdir(exist_ok=True)
        self.data_dir, self.config, self._capsys = folder / "data", folder / "bednode.toml", capsys
        self.process, self._lock, self.full = None, None, False
        np.savetxt(folder / "bed.csv", np.tile(_sleeper(), 4), "%.6f", header="bcg", comments="")
        self.tables = {
            "node": {"data_dir": self.data_dir, "trust_clock": "always"},
            "source": {"driver": "replay", "files": ["bed.csv"], "speed": 40},
            "source.replay": {"rate_hz": 50},
            "recorder": {"enabled": False},
            "alerts": {"low_heart_rate_bpm": 20, "high_heart_rate_bpm": 30, "rate_hold_s": 5},
        }
        self.configure(**tables)

    def configure(self, **tables):
        for name, table in tables.items():
            self.tables[name] = self.tables.get(name, {}) | table
        self.config.write_text(to_toml(self.tables))

    def start(self, prelude=""):
        prelude += f"\nimport {keeper.__name__} as keeper; keeper.RECALL_S = {0.1 if self._lock else 30}"
        self.process = _FORKS.Process(target=_be_the_node, args=(self.config, self.full, prelude))
        self.process.start()
        wait_for(self.state, "the first state")
        return self

    def stop(self, kill=False):
        self.process.kill() if kill else self.process.terminate()
        self.process.join(PATIENCE_S)
        return self

    def ask(self, request):
        def answer():
            assert self.process.is_alive()
            with contextlib.suppress(NotRunning):
                return ask(self.data_dir, request, PATIENCE_S)

        return wait_for(answer, "the control socket")

    def state(self):
        return self.ask({"ask": "status"})["state"]

    def faults(self):
        return " ".join(self.ask({"ask": "status"})["health"]["faults"])

    def limits(self):
        return self.ask({"ask": "alerts"})["limits"]

    def alerts(self):
        return {alert["name"]: alert for alert in self.state()["alerts"]}

    def wait_for_alert(self, name=ALERT):
        return wait_for(lambda: self.alerts().get(name), lambda: f"{name} in {self.state()}")

    def wait_until_stored(self):
        wait_for(
            lambda: not self.ask({"ask": "alerts", "obey": {"command": "mark", "kind": "note"}})["unsaved"]
        )

    def run(self, *words):
        return bednode(self._capsys, *words, "--config", self.config)

    def events(self):
        return [record["event"] for record in read_records(self.data_dir, types=["event"])]

    def fill(self, full=True):
        self.full = full
        if self.process and self.process.is_alive():
            resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (0 if full else -1, -1))

    def lock(self):
        """With no node running, it shuts out readers too."""
        self._lock = sqlite3.connect(self.data_dir / "journal.sqlite3", PATIENCE_S, isolation_level=None)
        if not self.process.is_alive():
            self._lock.execute("PRAGMA locking_mode = EXCLUSIVE")
        self._lock.execute("BEGIN IMMEDIATE")

    def unlock(self):
        if self._lock:
            self._lock.close()
        self._lock = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unlock()
        if self.process and self.process.is_alive():
            os.kill(self.process.pid, signal.SIGKILL)
            self.process.join()
