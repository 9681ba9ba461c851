"""Plays made-up evidence to the alerts, with no signal."""

import json
import math

from edge.dsp.beats import READING_S
from edge.dsp.readings import Rate, Reading
from edge.night.activity import Bout
from edge.night.alerts.evidence import Evidence
from edge.night.alerts.rules import AlertWatch
from edge.night.life import evidence
from edge.night.life.signs import Jerks, Sign, Signs, SignStatus
from edge.night.presence.occupancy import Occupancy, Passage, Situation
from edge.settings.alerts import AlertSettings

ABSENT, LOST, DROWNED = "absent", "lost", "drowned"
ASLEEP, EMPTY = Situation(Occupancy.SLEEPER), Situation(Occupancy.EMPTY)
UNACCOUNTED = Situation(Occupancy.UNKNOWN, unaccounted=True)
ZERO_UNIX_S = 1.8e9


class Bedside:
    """A sign is given as its rate, as ABSENT, LOST or DROWNED, or as the reason why it is obscured."""

    def __init__(self, **keys):
        self.settings, self.events, self.clock_s = AlertSettings(**{"escalate_s": 0} | keys), [], 0
        self._start({}, True, 0)

    def restart(self, stopped_s=0, same_sensors=True, **keys):
        self.settings = AlertSettings(**{"escalate_s": 0} | keys) if keys else self.settings
        self.clock_s += stopped_s
        self._start(json.loads(json.dumps(self.watch.checkpoint(), allow_nan=False)), same_sensors, stopped_s)
        return self

    def _start(self, checkpoint, same_sensors, stopped_s):
        self.watch = AlertWatch(self.settings, checkpoint, same_sensors)
        self.watch.set_clock(ZERO_UNIX_S + self.clock_s, True, stopped_s)
        self.now_s, self._bout, self._evidence = 0, Bout(), {}
        self._collect()

    def play(self, seconds, heart=60, breathing=14, situation=ASLEEP, moving=False, jerks=None, **more):
        """`jerks` is their rate, and their size over the beat's."""
        if moving := moving or bool(jerks):
            heart, breathing = (sign if sign == "not_alone" else "movement" for sign in (heart, breathing))
        for _ in range(seconds // READING_S):
            for second_s in range(self.now_s, self.now_s + READING_S * moving):
                self._bout.extend(second_s)
            rates, statuses = zip(self._sign("heart", heart), self._sign("breathing", breathing), strict=True)
            self.now_s, self.clock_s = self.now_s + READING_S, self.clock_s + READING_S
            self.watch.advance(self.now_s)
            signs = Signs(Reading(*rates), *statuses, jerks and Jerks(*jerks), 4.0)
            given = {"bedtime_from_s": -math.inf} | more
            self.watch.push(Evidence(self.now_s, situation, signs, self._bout, **given))
            self._collect()
        return self

    def passage(self, entered):
        self.watch.push_passage(Passage(entered, self.now_s, "load", None))
        return self._collect()

    def obey(self, command, **arguments):
        self.watch.obey({"command": command, **arguments}, "in a test")
        return self._collect()

    @property
    def active(self):
        return self.watch.standing.active

    @property
    def listed(self):
        return [(each["name"], each["acknowledged"], each["ended"]) for each in self.watch.standing.listed()]

    @property
    def names(self):
        return [event["event"] for event in self.events]

    def times_s(self, name):
        """When each such event was announced, counted over restarts."""
        return [event["at_s"] for event in self.events if event["event"] == name]

    def detail(self, name):
        return next(event["detail"] for event in reversed(self.events) if event["event"] == name)

    def _collect(self):
        self.events += [event | {"at_s": self.clock_s} for event in self.watch.take_events()]
        return self

    def _sign(self, name, given):
        state = Sign.ABSENT if given == ABSENT else Sign.OBSCURED if isinstance(given, str) else Sign.MEASURED
        rate = (
            Rate(given, 1.0)
            if state is Sign.MEASURED
            else Rate(reason="no_rhythm" if given == ABSENT else given)
        )
        weighed = self._evidence.get(name, evidence.Evidence())
        for end_s in range(self.now_s + 1, self.now_s + READING_S + 1):
            weighed = weighed.after(end_s, state is Sign.MEASURED, state is Sign.ABSENT)
        self._evidence[name] = weighed
        return rate, SignStatus(state, weighed, given == LOST, given == DROWNED)
