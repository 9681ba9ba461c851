"""A look at the sensors: through the node if it runs, or else by opening the devices as it would."""

import contextlib
import time
from dataclasses import dataclass, field

import numpy as np

from edge.node.camera import open_camera
from edge.node.control import ask
from edge.node.folder import borrow
from edge.node.recent import Excerpt, RecentSignal
from edge.node.sources import open_unpaced, paced_speed
from edge.records.envelope import Body
from edge.settings import Settings
from hal.camera import Camera, Frame
from hal.errors import BednodeError
from hal.source import DeviceHealth

ASK_S = 5.0
# A sampler's process and a Lepton have both started by then, even on a Pi Zero.
START_S = 30.0
_POLL_S = 0.25


@dataclass
class Survey:
    """`sensor_faults` and `state` are the running node's own judgement."""

    source: DeviceHealth = field(default_factory=DeviceHealth)
    camera: DeviceHealth = field(default_factory=DeviceHealth)
    excerpt: Excerpt | None = None
    frame: Frame | None = None
    sensor_faults: dict[str, str] = field(default_factory=dict)
    state: Body | None = None

    def heard_enough(self, settings: Settings, listen_s: float) -> bool:
        heard_s = self.excerpt.duration_s if self.excerpt else 0
        rate_known = paced_speed(settings) or self.source.measured_rate_hz
        return bool((heard_s >= listen_s and rate_known) or (self.source.faults and not heard_s))

    def seen_enough(self, settings: Settings) -> bool:
        seen = self.frame and self.camera.measured_rate_hz
        return bool(settings.camera.driver == "none" or seen or self.camera.faults)


def faults_of(health: Body, part: str) -> list[str]:
    return [fault.split(": ", 1)[1] for fault in health["faults"] if fault.startswith(f"{part}: ")]


def to_frame(body: Body) -> Frame:
    return Frame(np.array(body["counts"], np.uint16), body["kelvin_per_count"], body["shutter"])


def survey_running(settings: Settings, listen_s: float) -> Survey:
    """Only a node that has just started makes this wait."""
    while True:
        health = ask(settings.node.data_dir, {"ask": "status"}, ASK_S)["health"]
        answer = ask(settings.node.data_dir, {"ask": "view", "seconds": 1, "raw": True}, ASK_S)
        state = answer["view"]["state"]
        survey = Survey(
            _device_health(health, "source", "samples"),
            _device_health(health, "camera", "frames"),
            Excerpt.from_body(answer["raw"]),
            to_frame(answer["frame"]) if answer["frame"] else None,
            answer["view"]["channel_faults"] | state["load_faults"],
            state,
        )
        enough = survey.heard_enough(settings, listen_s) and survey.seen_enough(settings)
        if enough or health["uptime_s"] > START_S:
            return survey
        time.sleep(_POLL_S)


def survey_stopped(settings: Settings, listen_s: float) -> Survey:
    survey, deadline_s = Survey(), time.monotonic() + START_S
    with borrow(settings.node.data_dir), contextlib.ExitStack() as stack:
        camera, offset_s = None, 0.0
        try:
            if camera := open_camera(settings):
                stack.callback(camera.close)
        except BednodeError as error:
            survey.camera.faults.append(str(error))
        try:
            source = stack.enter_context(contextlib.closing(open_unpaced(settings)))
            recent = RecentSignal(source.channels, source.rate_hz)
            for block in source.blocks():
                recent.push(block)
                survey.excerpt, survey.source = recent.excerpt(), source.health()
                _look(survey, camera, offset_s := block.end_index / source.rate_hz)
                if survey.heard_enough(settings, listen_s) or time.monotonic() > deadline_s:
                    break
        except BednodeError as error:
            survey.source.faults.append(str(error))
        while not survey.seen_enough(settings) and time.monotonic() < deadline_s:
            time.sleep(_POLL_S)
            _look(survey, camera, offset_s := offset_s + _POLL_S)
    return survey


def _look(survey: Survey, camera: Camera | None, offset_s: float) -> None:
    if camera:
        survey.frame = camera.poll(offset_s) or survey.frame
        survey.camera = camera.health()


def _device_health(health: Body, part: str, unit: str) -> DeviceHealth:
    counters = (health[f"{part}_{name}"] for name in ("overruns", f"missed_{unit}", "errors", "restarts"))
    overruns, missed, errors, restarts = counters
    return DeviceHealth(
        health[f"{part}_measured_rate_hz"], overruns, missed, errors, restarts, faults_of(health, part)
    )
