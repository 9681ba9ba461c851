"""Gathers the node's condition, and says it: in the log, on the `health` topic and in the journal."""

import logging
import math
import re
import time
from collections.abc import Callable

from edge import VERSION
from edge.node.devices import Devices
from edge.node.dispatcher import Dispatcher
from edge.node.measuring import Measuring
from edge.records.envelope import Body
from edge.records.health import Condition

log = logging.getLogger(__name__)

STALLED_AFTER_S = 10.0
_LIVE_PERIOD_S = 30.0
_RECORD_PERIOD_S = 600.0
# A fault that comes and goes must wear out neither the card nor the log.
_CHANGE_GAP_S = 60.0
_MAX_LOGGED = 100


def age_s(at_s: float | None) -> float | None:
    return None if at_s is None else round(time.monotonic() - at_s, 1)


def _kinds(faults: list[str]) -> frozenset[str]:
    """A fault is the same one while only its figures change."""
    return frozenset(re.sub(r"[\d.]+", "", fault) for fault in faults)


class HealthReporter:
    def __init__(self, devices: Devices, measuring: Measuring, dispatcher: Dispatcher) -> None:
        self.own_faults: list[str] = []
        self.call_faults: Callable[[], list[str]] = list
        self._devices = devices
        self._measuring = measuring
        self._dispatcher = dispatcher
        self._started_at_s = time.monotonic()
        self._announced_at_s = -math.inf
        self._announced: tuple[frozenset[str], int] = (frozenset(), 0)
        self._recorded_at_s, self._recorded_offset_s = self._started_at_s, 0.0
        self._change_recorded_at_s = -math.inf
        self._recorded: frozenset[str] = frozenset()
        self._logged_at_s: dict[frozenset[str], float] = {}
        self._owes_all_clear = False

    @property
    def stalled(self) -> bool:
        return time.monotonic() - self._measuring.turned_at_s > STALLED_AFTER_S

    def tick(self) -> None:
        now_s, condition = time.monotonic(), self.condition()
        kinds = _kinds(condition["faults"])
        self._log(condition["faults"], now_s)
        news = (kinds, condition["connections"])
        if news != self._announced or now_s - self._announced_at_s >= _LIVE_PERIOD_S:
            self._announced, self._announced_at_s = news, now_s
            self._dispatcher.announce("health", self.live(condition))
        changed = kinds != self._recorded and now_s - self._change_recorded_at_s >= _CHANGE_GAP_S
        # The longer of the two, so that a sped-up run writes what a real one would.
        since_s = max(now_s - self._recorded_at_s, self._measuring.offset_s - self._recorded_offset_s)
        if changed:
            self._change_recorded_at_s = now_s
        if changed or since_s >= _RECORD_PERIOD_S:
            self.record()

    def record(self) -> None:
        condition, offset_s = self.condition(), self._offset_s()
        self._log(condition["faults"], time.monotonic())
        self._recorded = _kinds(condition["faults"])
        self._recorded_at_s, self._recorded_offset_s = time.monotonic(), offset_s
        body = {"type": "health", "offset_s": offset_s, **condition}
        self._dispatcher.journal([body], self._measuring.timeline.zero_s)

    def live(self, condition: Condition) -> Body:
        body = {"type": "live_health", "offset_s": self._offset_s(), **condition}
        return self._dispatcher.stamp(body, self._measuring.timeline.zero_s)

    def condition(self) -> Condition:
        devices, measuring, journal_writer = self._devices, self._measuring, self._dispatcher.journal_writer
        publisher = self._dispatcher.publisher
        source, camera, recorder = devices.source.health(), devices.camera_health(), devices.recorder.health()
        frames, stalled = devices.frames.health(), self.stalled
        parts = {
            "node": self.own_faults + measuring.calibration_faults + measuring.memory_faults(),
            "pipeline": ["stalled; it takes no samples and gives no state."] if stalled else [],
            "source": source.faults,
            "sensors": measuring.sensor_faults,
            "camera": [*camera.faults, *frames.faults],
            "call": self.call_faults(),
            "recorder": recorder.faults,
            "journal": journal_writer.faults(),
            "mqtt": publisher.faults() if publisher else [],
        }
        faults = [f"{part}: {fault}" for part, found in parts.items() for fault in found]
        return Condition(
            ok=not faults,
            version=VERSION,
            faults=faults,
            uptime_s=round(time.monotonic() - self._started_at_s, 1),
            stalled=stalled,
            sample_age_s=age_s(measuring.sample_at_s),
            state_age_s=age_s(measuring.state_at_s),
            stored_age_s=age_s(journal_writer.stored_at_s),
            ack_age_s=age_s(publisher.acknowledged_at_s) if publisher else None,
            source_rate_hz=_rounded(devices.source.rate_hz) or 0.0,
            source_measured_rate_hz=_rounded(source.measured_rate_hz),
            source_overruns=int(source.overruns),
            source_missed_samples=int(source.missed_samples),
            source_errors=int(source.errors),
            source_restarts=int(source.restarts),
            camera_measured_rate_hz=_rounded(camera.measured_rate_hz),
            camera_overruns=int(camera.overruns),
            camera_missed_frames=int(camera.missed_samples),
            camera_errors=int(camera.errors),
            camera_restarts=int(camera.restarts),
            pictures_not_kept=int(frames.overruns + frames.errors),
            pictures_deleted=devices.frames.deleted,
            recorder_overruns=int(recorder.overruns),
            recorder_missed_samples=int(recorder.missed_samples),
            recorder_errors=int(recorder.errors),
            raw_files_deleted=devices.recorder.files_deleted,
            journal_bytes=journal_writer.used_bytes,
            disk_free_bytes=journal_writer.free_bytes,
            records_waiting=journal_writer.waiting,
            records_not_kept=journal_writer.not_kept,
            records_lost=journal_writer.head.lost if journal_writer.head else 0,
            records_deleted=journal_writer.trimmed,
            damaged_journals_deleted=journal_writer.set_aside_deleted,
            connected=publisher.version is not None if publisher else None,
            mqtt_version=publisher.version if publisher else None,
            connections=publisher.connections if publisher else 0,
            backlog=journal_writer.backlog if publisher and journal_writer.head else None,
            events_not_live=publisher.live.events_missed if publisher else 0,
            messages_dropped=publisher.dropped if publisher else 0,
            commands_refused=publisher.commands_refused if publisher else 0,
        )

    def _offset_s(self) -> float:
        """Now, as signal time. It goes on with the clock while the pipeline is stalled."""
        measuring = self._measuring
        behind_s = time.monotonic() - measuring.turned_at_s + measuring.timeline.late_s
        return round(measuring.offset_s + behind_s, 3)

    def _log(self, faults: list[str], now_s: float) -> None:
        for fault in faults:
            kind = _kinds([fault])
            if now_s - self._logged_at_s.pop(kind, -math.inf) > _CHANGE_GAP_S:
                log.warning("%s", fault)
                self._owes_all_clear = True
            self._logged_at_s[kind] = now_s
        self._logged_at_s = dict(list(self._logged_at_s.items())[-_MAX_LOGGED:])
        if self._owes_all_clear and not faults:
            log.info("No faults.")
            self._owes_all_clear = False


def _rounded(rate_hz: float | None) -> float | None:
    return None if rate_hz is None else round(float(rate_hz), 3)
