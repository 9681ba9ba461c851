"""Keeps Home Assistant told of the bed and of its last night. It is never pointed at `history`."""

import math
import time
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial

from edge.publish.extension import Extension, node_topic
from edge.publish.homeassistant_discovery import NIGHT_SHOWN_S, discovery, discovery_topic
from edge.publish.homeassistant_parts import discovery_parts
from edge.publish.link import Message
from edge.records.envelope import Body, SignalSource, to_json
from edge.settings.homeassistant import HomeAssistantSettings

# An older night has been followed by another, which may be further on in the backlog.
_NIGHT_NEWS_S = 24 * 3600
# Home Assistant takes longer than this to start again.
_BIRTH_GAP_S = 5.0


class HomeAssistant(Extension):
    def __init__(
        self,
        node: str,
        settings: HomeAssistantSettings,
        has_camera: bool,
        source: SignalSource = "sensors",
        is_of_this_stay: Callable[[Body], bool] = lambda _: True,
        remote_control: bool = False,
    ) -> None:
        self.subscriptions = (f"{settings.discovery_prefix}/status",)
        topic = discovery_topic(node, settings)
        config = discovery(node, settings, has_camera, source, remote_control)
        split = partial(discovery_parts, topic, config)
        self._discovery = Message(topic, to_json(config), retain=True, split=split, proven=True)
        self._node, self._settings = node, settings
        self._night_topic = node_topic(node, "night")
        self._night: Body | None = None
        self._is_of_this_stay = is_of_this_stay
        # Whether the broker may hold another sleeper's night, and whether this link has seen to it.
        self._night_is_foreign = self._cleared = False
        self._answered_at_s = -math.inf

    def on_connect(self) -> Sequence[Message]:
        self._cleared = False
        return [self._discovery, *self._last_night()]

    def retained_topics(self, node: str) -> Sequence[str]:
        return [discovery_topic(node, self._settings)]

    def on_message(self, message: Message) -> Sequence[Message]:
        if message.payload != "online" or time.monotonic() - self._answered_at_s < _BIRTH_GAP_S:
            return ()
        self._answered_at_s = time.monotonic()
        return self.on_connect()

    def forget_night(self) -> None:
        self._night_is_foreign, self._cleared = True, False

    def on_record(self, record: Body) -> Sequence[Message]:
        is_night = (record["type"], record["node"]) == ("night", self._node) and self._is_of_this_stay(record)
        if not is_night or not record["time_trusted"] or _age_s(record) > _NIGHT_NEWS_S:
            return self._last_night() if self._night_is_foreign and not self._cleared else ()
        last = self._night
        if last and last["journal"] == record["journal"] and last["seq"] > record["seq"]:
            # A resend of an earlier one.
            return ()
        self._night = record
        return self._last_night()

    def _last_night(self) -> list[Message]:
        must_clear, self._cleared = self._night_is_foreign and not self._cleared, True
        night = self._night
        if not (night and self._is_of_this_stay(night)) or (left_s := NIGHT_SHOWN_S - _age_s(night)) <= 0:
            return [Message(self._night_topic, "", retain=True)] if must_clear else []
        return [Message(self._night_topic, to_json(night), retain=True, expiry_s=left_s)]


def _age_s(record: Body) -> float:
    return max(0.0, time.time() - datetime.fromisoformat(record["time"]).timestamp())
