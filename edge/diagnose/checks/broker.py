"""The way to the broker, one step at a time."""

import contextlib
import socket
import ssl
import time
from collections.abc import Iterator

from edge.diagnose import words
from edge.diagnose.findings import Finding, fail, from_fault, ok, skip, warn
from edge.diagnose.survey import ASK_S, faults_of
from edge.diagnose.unit import Skipped, Unit
from edge.node.control import NotRunning, ask
from edge.publish.access import LinkError, explain, tls_context
from edge.publish.extension import node_topic
from edge.publish.link import Message
from edge.publish.name_claim import is_clash, read_claim, unit_id
from edge.publish.visit import send_once, visit
from edge.records.envelope import Body
from edge.settings.mqtt import MqttSettings

STEP_S = 5.0
_EXPIRY_WARNING_DAYS = 14
# An epoch at 200 beats a minute has about 3 kB. Discovery is larger, but can go in parts.
_LARGEST_RECORD_BYTES = 4000


def dns(unit: Unit) -> Iterator[Finding]:
    mqtt = _mqtt(unit)
    with _explained(mqtt):
        found = socket.getaddrinfo(mqtt.host, mqtt.port, type=socket.SOCK_STREAM)
    addresses = ", ".join(dict.fromkeys(str(entry[4][0]) for entry in found))
    yield ok(f"{mqtt.host} needs no look-up." if addresses == mqtt.host else f"{mqtt.host} is {addresses}.")


def tcp(unit: Unit) -> Iterator[Finding]:
    mqtt, began_s = _mqtt(unit), time.monotonic()
    with _explained(mqtt), socket.create_connection((mqtt.host, mqtt.port), STEP_S):
        took_ms = 1000 * (time.monotonic() - began_s)
    yield ok(f"{mqtt.host}:{mqtt.port} answers in {took_ms:.0f} ms.")


def tls(unit: Unit) -> Iterator[Finding]:
    mqtt = _mqtt(unit)
    if not mqtt.tls:
        yield skip("The link is not encrypted: mqtt.url starts with mqtt://.")
        return
    context = tls_context(mqtt)
    with (
        _explained(mqtt),
        socket.create_connection((mqtt.host, mqtt.port), STEP_S) as stream,
        context.wrap_socket(stream, server_hostname=mqtt.host) as secured,
    ):
        version, certificate = secured.version(), secured.getpeercert() or {}
    left_s = ssl.cert_time_to_seconds(str(certificate["notAfter"])) - time.time()
    detail = f"{version}; the broker's certificate is good for {words.duration(left_s)}."
    yield ok(detail) if left_s > _EXPIRY_WARNING_DAYS * 86_400 else warn(detail, "Renew it on the broker.")


def login(unit: Unit) -> Iterator[Finding]:
    mqtt = _mqtt(unit)
    health = _health_now(unit)
    who = f"as {mqtt.username}" if mqtt.username else "without a name"
    if health and health["connected"]:
        yield ok(f"The node is logged in {who}, with MQTT {health['mqtt_version']}.")
        return
    with visit(_mqtt(unit), unit.settings.node.name) as link:
        version = link.version
    yield ok(f"Logged in {who}, with MQTT {version}.")
    if health:
        last = "".join(f" Its last attempt: {fault}" for fault in faults_of(health, "mqtt"))
        yield warn(
            f"The node itself is not logged in.{last}",
            "It retries within 30 s. If this stays, restart it.",
        )


def write(unit: Unit) -> Iterator[Finding]:
    health = _health_now(unit)
    if health and health["connected"]:
        backlog = words.counted(health["backlog"], "record")
        accepted = ok(f"Last acknowledgement {words.ago(health['ack_age_s'])}; backlog {backlog}.")
        refusals = [from_fault(fault) for fault in faults_of(health, "mqtt") if not is_clash(fault)]
        yield from refusals or [accepted]
        return
    # Empty, not retained, and on a topic that carries no data.
    probe = Message(node_topic(unit.settings.node.name, "doctor"), "")
    refusal = send_once(_mqtt(unit), unit.settings.node.name, probe).refusal
    yield from_fault(refusal) if refusal else ok(f"The broker takes {probe.topic}.")


def size(unit: Unit) -> Iterator[Finding]:
    health = _health_now(unit)
    if health and health["connected"]:
        yield ok("The broker has refused nothing that the node has sent.")
        return
    probe = Message(node_topic(unit.settings.node.name, "doctor"), " " * _LARGEST_RECORD_BYTES)
    try:
        refusal = send_once(_mqtt(unit), unit.settings.node.name, probe).refusal
    except LinkError as error:
        refusal = str(error)
    if refusal:
        yield fail(
            f"A record can have {_LARGEST_RECORD_BYTES} bytes, and {refusal}",
            "Let the broker take 10000 bytes or more (in Mosquitto, max_packet_size and message_size_limit).",
        )
    else:
        yield ok(f"The broker takes a record of {_LARGEST_RECORD_BYTES} bytes.")


def name(unit: Unit) -> Iterator[Finding]:
    node, health = unit.settings.node, _health_now(unit)
    alone = ok(f"No other unit is known to use the name {node.name}.")
    if health:
        yield from [from_fault(fault) for fault in faults_of(health, "mqtt") if is_clash(fault)] or [alone]
        return
    with visit(_mqtt(unit), unit.settings.node.name) as link:
        for leaf in ("claim", "status", "doctor"):
            link.subscribe(node_topic(node.name, leaf), optional=True)
        retained = {message.topic: message for message in link.await_subscriptions()}
    claim, status = (retained.get(node_topic(node.name, leaf)) for leaf in ("claim", "status"))
    ours = claim is not None and read_claim(claim)[0] == unit_id(node.data_dir)
    taken = status is not None and status.payload == "online" and not ours
    yield fail(f"Another unit is online under the name {node.name}.") if taken else alone


def _mqtt(unit: Unit) -> MqttSettings:
    if unit.settings.mqtt is None:
        raise Skipped("No broker in the settings.")
    return unit.settings.mqtt


def _health_now(unit: Unit) -> Body | None:
    """Asked afresh: the node may have started, or logged in, since the first checks."""
    _mqtt(unit)
    unit.require_known_state()
    try:
        return dict(ask(unit.settings.node.data_dir, {"ask": "status"}, ASK_S)["health"])
    except NotRunning:
        return None


@contextlib.contextmanager
def _explained(mqtt: MqttSettings) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LinkError(explain(error, mqtt)) from None
