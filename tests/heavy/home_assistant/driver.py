"""Starts a real Home Assistant on the ward's broker, and looks at it."""

import json
import shutil
import socket
import subprocess
import time
import urllib.request
from datetime import UTC, datetime
from pathlib import Path

from tests.support.broker import PATIENCE_S, free_port, wait_for
from tests.support.needs import ROOT

EXAMPLES = ROOT / "deploy/home-assistant"
_PYTHON = ROOT / ".cache/home-assistant/bin/python"
_CONFIGURATION = """
homeassistant:
http: {{server_host: [127.0.0.1], server_port: {port}}}
persistent_notification:
mqtt: []
lovelace:
  dashboards:
    bed-example: {{mode: yaml, title: Bed, filename: dashboard.yaml}}
frontend:
mobile_app:
automation: !include automations.yaml
automation example: [!include bed-exit-at-night.yaml ]
"""


def zone_where_it_is(hour):
    ahead_h = (hour - datetime.now(UTC).hour + 12) % 24 - 12
    return f"Etc/GMT{-ahead_h:+d}"


class RealHomeAssistant:
    """It is two in the morning there."""

    def __init__(self, folder, broker):
        assert [name for _, name in socket.if_nameindex() if _is_up(name)] == ["lo"], (
            "use `make home-assistant`"
        )
        self._folder = folder / "home-assistant"
        shutil.copytree(EXAMPLES, self._folder)
        shutil.copytree(EXAMPLES, self._folder / "blueprints/automation/bednode")
        port = free_port()
        (self._folder / "configuration.yaml").write_text(_CONFIGURATION.format(port=port))
        (self._folder / "automations.yaml").write_text("[]")
        self.url = f"http://127.0.0.1:{port}"
        self._seen_at_s = 0
        login = broker.login("ward.homeassistant")
        self._setup = {
            "url": f"{self.url}/",
            "zone": zone_where_it_is(2),
            "broker": {"broker": "127.0.0.1", "port": broker.port, "certificate": broker.ca_file.read_text()}
            | {key: login[key] for key in ("username", "password")},
        }

    def start(self):
        command = [_PYTHON, "-I", Path(__file__).with_name("host.py"), self._folder, json.dumps(self._setup)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.token = self._process.stdout.readline().strip()
        assert self.token, "Home Assistant did not start"
        return self

    def stop(self):
        try:
            self._process.communicate(timeout=PATIENCE_S)
        finally:
            self._process.kill()

    def post(self, path, body):
        """Through its REST API, as its own pages and the phone's app do."""
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        request = urllib.request.Request(f"{self.url}/api/{path}", json.dumps(body).encode(), headers)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=PATIENCE_S) as answer:
            return answer.read().decode()

    def look(self, zone=""):
        # A look costs both sides far more than a poll's usual 20 ms can pay for.
        time.sleep(max(0, self._seen_at_s + 0.25 - time.monotonic()))
        self._seen_at_s = time.monotonic()
        print(zone, file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def states(self):
        return {entity_id: each["state"] for entity_id, each in self.look()["states"].items()}

    def attributes(self, entity_id):
        return self.look()["states"][entity_id]["attributes"]

    def wait_for(self, expected):
        """`expected` maps entity ids to a state, or to a test of one."""

        def differences():
            states = self.states()
            return {
                entity_id: state
                for entity_id, wanted in expected.items()
                if not (state := states.get(entity_id))
                or not (wanted(state) if callable(wanted) else state == wanted)
            }

        wait_for(lambda: not differences(), lambda: f"other states than {differences()}", 2 * PATIENCE_S)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


def _is_up(interface):
    return bool(subprocess.check_output(["ip", "link", "show", "dev", interface, "up"]))
