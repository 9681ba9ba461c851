"""Cuts the discovery message into parts, for a broker that does not take it whole.

Home Assistant keeps the entities that an update leaves out, so all parts go to the one topic. Then no
entity ever changes its topic, which Home Assistant would take for a duplicate, and the ACL needs nothing
new. The broker can retain only one part; the others come in answer to Home Assistant's birth message.
"""

from edge.publish.link import Message
from edge.records.envelope import Body, to_json


def discovery_parts(topic: str, config: Body, most_bytes: float) -> list[Message]:
    """The first part is the retained one. It has the events, and then the entities in their order."""

    def part(components: Body, retain: bool = False) -> Message:
        return Message(topic, to_json(config | {"components": components}), retain)

    room_bytes = most_bytes - part({}).packet_bytes
    groups: list[Body] = []
    left_bytes = 0.0
    for key in sorted(config["components"], key=lambda key: key != "event"):
        component = {key: config["components"][key]}
        size_bytes = len(to_json(component))
        if size_bytes > left_bytes:
            groups.append({})
            left_bytes = room_bytes
        groups[-1] |= component
        left_bytes -= size_bytes
    return [part(group, retain=number == 0) for number, group in enumerate(groups)]
