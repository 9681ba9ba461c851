"""The files that run on a unit, checked by the tools that read them. `make installer` runs them."""

import json
import subprocess

import pytest

from edge.provision.package import DEPLOY
from tests.edge.provision.standins import run
from tests.support.needs import BEDNODE, ROOT, program

SERVICE = DEPLOY / "system/bednode.service"


def test_shellcheck_finds_nothing():
    scripts = [DEPLOY / "install.sh", DEPLOY / "first-boot/first-boot.sh", DEPLOY / "system/bednode.sh"]
    scripts += ROOT.glob("tests/heavy/*/*.sh")
    result = subprocess.run([program("shellcheck"), *scripts], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")


@pytest.mark.parametrize("unit", [SERVICE, DEPLOY / "first-boot/bednode-first-boot.service"])
def test_systemd_accepts_every_line(unit, tmp_path):
    copy = tmp_path / unit.name
    copy.write_text(unit.read_text().replace("/opt/bednode/current/bin/bednode", BEDNODE))
    result = subprocess.run([program("systemd-analyze"), "verify", copy], capture_output=True, text=True)
    # A misspelt key is only a warning.
    assert result.returncode == 0 and unit.name not in result.stderr, result.stderr


def test_the_service_is_sandboxed():
    checks = json.loads(
        run("systemd-analyze", "security", "--offline=true", "--threshold=25", "--json=short", SERVICE)
    )
    passed = {check["json_field"] for check in checks if check["set"]}
    assert {"UserOrDynamicUser", "NoNewPrivileges", "ProtectSystem", "ProtectHome"} <= passed


def test_the_service_waits_for_nothing_and_never_gives_up():
    lines = SERVICE.read_text().splitlines()
    assert not [line for line in lines if line.startswith(("After=", "Wants=", "Requires="))]
    assert {"Type=notify", "Restart=always", "StartLimitIntervalSec=0", "WatchdogSec=60"} <= set(lines)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--force"], "Unknown argument"),
        (["--config"], "needs a value"),
        (["--config", "absent.toml"], "no such settings file"),
        (["--watch", "soon"], "whole seconds"),
        (["--purge"], "goes with --uninstall"),
    ],
)
def test_the_installer_refuses_bad_usage(arguments, message):
    # With no wheels to find, even a broken check could not install on this machine.
    command = ["bash", DEPLOY / "install.sh", "--wheelhouse", "/nonexistent", *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2 and message in result.stderr
