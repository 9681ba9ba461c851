"""The settings, and whether a node runs on them."""

import stat
import time
from collections.abc import Iterator

from edge.diagnose import words
from edge.diagnose.findings import Finding, fail, from_fault, ok, warn
from edge.diagnose.survey import ASK_S, faults_of
from edge.diagnose.unit import Unit
from edge.node.control import NotRunning, ask
from edge.node.folder import borrow
from edge.settings import load_settings
from hal.errors import InputError

# Faults of these parts are reported by checks of their own.
_CHECKED_ELSEWHERE = ("source", "sensors", "camera", "journal", "mqtt")


def settings(unit: Unit) -> Iterator[Finding]:
    path = unit.settings_path
    try:
        unit.loaded = loaded = load_settings(path)
    except InputError as error:
        yield fail(str(error))
        return
    yield ok(f"{path}: node {loaded.node.name}, driver {loaded.source.driver}.")
    if pretence := words.pretence(loaded):
        yield warn(
            f"The signal is {pretence}: no real bed is measured.",
            "On a unit, set source.driver to its converter and leave source.emulate out.",
        )
    if loaded.mqtt:
        for secret in (
            path if loaded.mqtt.password else None,
            loaded.mqtt.password_file,
            loaded.mqtt.key_file,
        ):
            if secret and secret.exists() and secret.stat().st_mode & stat.S_IROTH:
                yield warn(f"Every user can read the secret in {secret}.", f"Run: sudo chmod o= {secret}")


def service(unit: Unit) -> Iterator[Finding]:
    data_dir = unit.settings.node.data_dir
    try:
        unit.health = health = ask(data_dir, {"ask": "status"}, ASK_S)["health"]
    except NotRunning:
        with borrow(data_dir):
            unit.known_stopped = True
        yield warn(
            "The node is not running, so nothing is measured.",
            "Run: sudo systemctl start bednode (on a unit), or bednode run (elsewhere). "
            "If it stops again, read: journalctl -u bednode",
        )
        return
    parts = dict.fromkeys(fault.split(":")[0] for fault in health["faults"])
    faults = [
        from_fault(fault, part)
        for part in parts
        if part not in _CHECKED_ELSEWHERE
        for fault in faults_of(health, part)
    ]
    yield from faults or [ok(f"Running for {words.duration(health['uptime_s'])}.")]
    if 0 < time.time() - unit.settings_path.stat().st_mtime < health["uptime_s"]:
        yield warn("The settings were changed after the node started.", "Run: sudo systemctl restart bednode")
