"""A short visit to the broker, to try a login."""

import contextlib
import dataclasses
import secrets
import time
from collections.abc import Iterator

from edge.publish.access import LinkError
from edge.publish.link import Delivery, Link, Message, WrongProtocol
from edge.settings.mqtt import MqttSettings

# The link gives a message twice this to be acknowledged, or under MQTT 3.1.1 to come back.
_KEEPALIVE_S = 2


def send_once(settings: MqttSettings, node: str, probe: Message) -> Delivery:
    with visit(settings, node) as link:
        delivery = link.publish(dataclasses.replace(probe, proven=True))
        while not (delivery.accepted or delivery.refusal):
            time.sleep(0.01)
            link.poll()
    return delivery


@contextlib.contextmanager
def visit(settings: MqttSettings, node: str) -> Iterator[Link]:
    """A session with its own id and no will.

    Never made while the node has one: a broker that takes the login name as the id would drop the node.
    """
    mqtt = dataclasses.replace(settings, keepalive_s=_KEEPALIVE_S)
    client_id = f"bednode-{node}-doctor-{secrets.token_hex(3)}"
    versions = ("5", "3.1.1") if mqtt.protocol == "auto" else (mqtt.protocol,)
    for version in versions:
        link = Link(mqtt, version, client_id, lambda: None)
        try:
            link.open(will=None)
            break
        except LinkError as error:
            link.close()
            if version == versions[-1] or not isinstance(error, WrongProtocol):
                raise
    try:
        yield link
    finally:
        link.close(cleanly=True)
