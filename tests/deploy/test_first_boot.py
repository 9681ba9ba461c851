"""Steps of the first boot, with shell functions for the programs that it calls."""

import json
import shlex
import subprocess

import pytest

from edge.provision.package import DEPLOY

FUNCTIONS = (DEPLOY / "first-boot/first-boot.sh").read_text().partition("\ncase ")[0]
SYSTEM = """
nm-online() { return 1; }
timedatectl() { echo no; }
journalctl() { echo "secrets were required"; }
nmcli() { case $* in *"device status") echo wlan0 ;; *"show wlan0") echo "30 (disconnected)" ;; esac; }
"""
ADDRESS = "wlan0 UP 192.0.2.7/24"


@pytest.mark.parametrize(
    ("address", "connected", "said", "last_words"),
    [
        (ADDRESS, True, ADDRESS, "Done."),
        (ADDRESS, None, "Broker: none in the settings", "Done."),
        (ADDRESS, False, "Fault: mqtt: refused", "Installed, but the BROKER is not reached: see above."),
        ("eth0 DOWN", False, "secrets were required", "Installed, but there is NO NETWORK: see above."),
    ],
)
def test_the_log_ends_with_whether_the_unit_can_be_heard(address, connected, said, last_words):
    status = {"health": {"connected": connected}, "faults": ["mqtt: refused"], "state": {"bpm": 61.25}}
    answers = f"ip() {{ echo {address}; }}\nbednode() {{ echo {shlex.quote(json.dumps(status))}; return 1; }}"
    script = "\n".join([FUNCTIONS, SYSTEM, answers, "verdict"])
    log = subprocess.run(["bash", "-c", script], capture_output=True, text=True, check=True).stdout
    assert log.splitlines()[-1] == last_words
    assert said in log and "30 (disconnected)" in log and "61.25" not in log
