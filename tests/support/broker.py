"""A real Mosquitto on a free loopback port, and a subscriber to it."""

import contextlib
import getpass
import json
import os
import secrets
import socket
import subprocess
import time
from dataclasses import dataclass

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.support.needs import program
from tests.support.schema import assert_valid

PATIENCE_S = int(os.environ.get("BEDNODE_PATIENCE_S", 60))


def wait_for(condition, what="the condition", timeout_s=PATIENCE_S):
    """Return the condition's first true value. `what` may be a function, to describe a failure late."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"timed out waiting for {what() if callable(what) else what}"
        time.sleep(0.02)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Mosquitto:
    """Starts on entry. It saves its sessions when stopped, so subscribers miss nothing over a restart.

    `port` follows `listener` (lines of mosquitto.conf), `users` and `acl`. `open_port` asks for nothing.
    """

    def __init__(self, folder, listener="", users=None, acl=None):
        self.folder = folder / f"mosquitto-{secrets.token_hex(3)}"
        self.folder.mkdir()
        self.port, self.open_port = free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._process = None
        lines = [
            f"user {getpass.getuser()}\nper_listener_settings true\nset_tcp_nodelay true",
            # With 0, for no limit, Mosquitto 2.0.11 hangs up on a publish that its ACL denies.
            "max_queued_messages 1000000",
            f"persistence true\npersistence_location {self.folder}/",
            f"listener {self.open_port} 127.0.0.1\nallow_anonymous true",
            f"listener {self.port} 127.0.0.1\nallow_anonymous {'false' if users else 'true'}\n{listener}",
        ]
        if users:
            passwords = self.folder / "passwords"
            passwords.write_text("".join(f"{name}:{word}\n" for name, word in users.items()))
            subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True, capture_output=True)
            lines.append(f"password_file {passwords}")
        if acl is not None:
            self.set_acl(acl)
            lines.append(f"acl_file {self.folder}/acl")
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def set_acl(self, acl):
        """Takes effect at the next start."""
        (self.folder / "acl").write_text(acl + "\n")

    def start(self):
        with (self.folder / "log").open("a") as log:
            command = [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for(self._is_listening, "Mosquitto to listen")

    def stop(self):
        if self._process:
            self._process.terminate()
            try:
                self._process.wait(10)
            except subprocess.TimeoutExpired:
                # Mosquitto 2.0.11 has been seen to hang as it stops.
                self._process.kill()
                self._process.wait(PATIENCE_S)

    def _is_listening(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


@dataclass(frozen=True)
class Heard:
    topic: str
    text: str
    retained: bool
    at_s: float
    properties: object


class Subscriber:
    """A durable subscriber. On a clean exit it checks every record and state against the schema."""

    def __init__(self, port, topic="#"):
        self.heard = []
        subscribed = []
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, f"test-{secrets.token_hex(4)}", protocol=MQTTProtocolVersion.MQTTv5
        )
        client.on_connect = lambda *_: client.subscribe(topic, 1)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _client, _data, message: self._hear(message)
        client.reconnect_delay_set(0.1, 0.2)
        client.connect("127.0.0.1", port, clean_start=False, properties=_lasting_session())
        client.loop_start()
        wait_for(lambda: subscribed, "the subscription")

    def on(self, leaf):
        return [heard for heard in list(self.heard) if heard.topic.endswith(f"/{leaf}")]

    def payloads(self, leaf):
        return [json.loads(heard.text) for heard in self.on(leaf) if heard.text]

    def statuses(self):
        return [heard.text for heard in self.on("status")]

    def history(self):
        """The first copy of each record, in order of arrival."""
        first = {}
        for record in self.payloads("history"):
            first.setdefault((record["journal"], record["seq"]), record)
        return list(first.values())

    def wait_for(self, leaf, matches=lambda payload: True, timeout_s=PATIENCE_S):
        def found():
            return next(filter(matches, self.payloads(leaf)), None)

        return wait_for(found, lambda: f"a match on {leaf}; last: {self.payloads(leaf)[-1:]}", timeout_s)

    def publish(self, topic, text, retain=False):
        self._client.publish(topic, text, 1, retain).wait_for_publish(PATIENCE_S)

    def catch_up(self):
        """Return once all that the broker holds for us has arrived."""
        wait_for(self._client.is_connected, "the subscriber to reconnect")
        marker = secrets.token_hex(4)
        self._client.publish("bednode/test/marker", marker, 1)
        wait_for(lambda: any(heard.text == marker for heard in self.on("marker")), "the marker")

    def _hear(self, message):
        text = message.payload.decode(errors="replace")
        self.heard.append(Heard(message.topic, text, message.retain, time.monotonic(), message.properties))

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self._client.disconnect()
        with contextlib.suppress(AttributeError):
            self._client.loop_stop()
        if failure is None:
            for leaf in ("state", "event", "health", "history", "epoch", "night"):
                for payload in self.payloads(leaf):
                    assert_valid(payload)


def _lasting_session():
    properties = Properties(PacketTypes.CONNECT)
    properties.SessionExpiryInterval = 86_400
    return properties
