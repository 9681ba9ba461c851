"""Stands in for the node where a check needs made-up payloads."""

import itertools
import json
import time

from edge.publish.homeassistant import HomeAssistant
from edge.records.envelope import to_json
from edge.settings.homeassistant import HomeAssistantSettings
from tests.support.payloads import payload

HEART_RATE = "sensor.bed_1_heart_rate"
FADING_SIGNS = """
import functools, hal.sim.bed
from hal.sim import scenario as s
s.Scenario = functools.partial(s.Scenario, signs_faded=(s.Span({after_s}),))
"""


class Script:
    """Speaks for the node, with the real discovery message and made-up payloads."""

    def __init__(self, client, home):
        self._client, self._home = client, home
        self._marks = itertools.count(1)

    def announce(self, has_camera=True, **settings):
        [discovery] = HomeAssistant("bed-1", HomeAssistantSettings(**settings), has_camera).on_connect()
        assert self._client.publish(discovery.topic, discovery.payload, retain=True)

    def status(self, word):
        assert self._client.publish("bednode/bed-1/status", word, retain=True)

    def say(self, leaf, body=None, retain=False, **fields):
        assert self._client.publish(f"bednode/bed-1/{leaf}", to_json(body or payload(leaf, **fields)), retain)

    def event(self, name, seq, **fields):
        self.say("event", event=name, seq=seq, **{"noticed_after_s": 2} | fields)

    def commands(self):
        return [json.loads(each.text) for each in self._client.heard]

    def settle(self):
        """Return once Home Assistant has dealt with all that was said."""
        mark = next(self._marks)
        self._home.wait_for(
            {HEART_RATE: lambda state: self.say("state", heart_rate_bpm=mark) or state == str(mark)}
        )
        time.sleep(1)
