"""Meaning over time: takes each second, each reading and each epoch, and says what happened."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from edge.dsp.beats import EPOCH_S, READING_S
from edge.dsp.fields import rounded
from edge.dsp.filters import median, runs
from edge.dsp.health import Fault
from edge.dsp.history import History
from edge.dsp.readings import EpochReading, Expected, Reading
from edge.night.activity import Bout, SleepCounter
from edge.night.alerts.evidence import Evidence
from edge.night.alerts.measures import measured_row
from edge.night.alerts.rules import AlertWatch
from edge.night.calendar import Calendar
from edge.night.cardiac.features import HeartWatch
from edge.night.life.account import Account
from edge.night.load.calibration import Calibration
from edge.night.load.cells import Cells
from edge.night.load.scale import Scale, Weighing, weighing_fields
from edge.night.presence.decision import Presence
from edge.night.presence.occupancy import Passage
from edge.night.presence.stored import migrated
from edge.night.thermal.watch import ThermalWatch
from edge.night.turns import Turns
from edge.records.envelope import Body
from edge.records.sleep import LoadFault
from edge.records.thermal import ThermalFields
from edge.settings import Settings
from hal.camera import Frame
from hal.channels import Channel, Role
from hal.errors import InputError
from hal.source import Floats

CHECKPOINT_VERSION = 1
# After a longer stop, nobody knows whether the sleeper lay still, turned, or came back.
_SHORT_STOP_S = 300
_NO_SIGNAL_AFTER_S = 5
# The present's rates look back this far.
_RATES_SPAN_S = 20


class NightWatch:
    def __init__(
        self,
        channels: Sequence[Channel],
        history: History,
        settings: Settings,
        checkpoint: Mapping[str, Any],
        calibration: Calibration | None,
    ) -> None:
        self._history, self._settings = history, settings
        self._channels = [[channel.name, channel.role.value] for channel in channels]
        if checkpoint and checkpoint.get("v") != CHECKPOINT_VERSION:
            raise ValueError("The checkpoint is of another version.")
        # What was learnt of other sensors says nothing of these.
        same_sensors = checkpoint.get("channels") == self._channels
        learnt = migrated(checkpoint) if same_sensors else {}
        loads = [channel for channel in channels if channel.role is Role.LOAD]
        self.cells = Cells(loads, learnt.get("cells", {})) if loads else None
        self.life = life = Account(history, learnt.get("account", {}))
        one_leg = not loads and any(channel.unit == "mV/V" for channel in channels)
        known = learnt.get("presence", {})
        self._presence = Presence(history, life, self.cells, settings.presence, calibration, known, one_leg)
        self._scale = self._presence.load and Scale(self._presence.load, settings.presence)
        self.alerts = AlertWatch(settings.alerts, checkpoint.get("alerts", {}), same_sensors)
        self._turns = Turns(self.life, checkpoint.get("turns", {}))
        self._sleep = SleepCounter(checkpoint.get("sleep", {}))
        self._calendar = Calendar(settings, checkpoint.get("calendar", {}))
        self._calendar.set_bedtime(self.alerts.limits)
        self._heart = HeartWatch(settings)
        self._thermal = ThermalWatch(settings.camera)
        self._any_movement = Bout()
        self._now_s = self._signal_at_s = 0
        self._measures: deque[list[float | None]] = deque(maxlen=EPOCH_S // READING_S)
        self._jerked = (-EPOCH_S, 0.0)
        self._weighing = Weighing()
        self._heard = self._on_edge = False
        self.scheduled = True

    @property
    def in_bed(self) -> bool | None:
        return self._presence.in_bed if self.scheduled else None

    def calibrate(self, calibration: Calibration) -> None:
        if self.cells is None or calibration.for_channels(self.cells.names) is None:
            channels = ", ".join(calibration.channels)
            raise InputError(f"The calibration is for other load channels: {channels}.")
        self.cells.trust_again()
        self._presence.calibrate(calibration)
        self._scale = self._presence.load and Scale(self._presence.load, self._settings.presence)

    def set_clock(self, unix_at_zero_s: float, trusted: bool) -> None:
        stopped_s = self._calendar.set_clock(unix_at_zero_s, trusted)
        self.alerts.set_clock(unix_at_zero_s, trusted, stopped_s)
        if self._turns.last_s is not None and self._turns.last_s <= 0:
            self._turns.last_s -= stopped_s
        if stopped_s > _SHORT_STOP_S:
            self._sleep.interrupt()
            self._presence.note_long_stop()

    def push_frame(self, frame: Frame, offset_s: float) -> None:
        self._thermal.push(frame, offset_s)

    def push_second(self, second_s: int, load_v: Floats, moving: bool | None) -> list[Body]:
        """`load_v` holds the second's raw samples of the load channels, NaN where one is missing."""
        now_s = self._now_s = second_s + 1
        self.alerts.advance(now_s)
        was_scheduled, self.scheduled = self.scheduled, self._calendar.scheduled(second_s)
        if was_scheduled and not self.scheduled:
            self.alerts.stand_down()
        if moving:
            self._any_movement.extend(second_s)
            self.life.push_movement(second_s)
        if self.cells:
            self.cells.push(load_v, self.life.stir.bout.end_s == now_s, bool(self._presence.in_bed))
        if moving is not None or self._presence.by_load:
            self._signal_at_s = now_s
        self._pass(self._presence.push_second(now_s, self._thermal.opinion(now_s)))
        self._heard = moving is not None
        stirring = now_s - self.life.stir.bout.end_s < READING_S
        if self.in_bed and (self._on_edge or stirring or not now_s % READING_S):
            self._watch_edge()
        return self._take_events()

    def listen(self) -> Expected:
        """Call it first at each reading."""
        load = self._presence.load
        self.life.listen(load.company if load else 0.0, bool(load and load.weightless))
        if self.life.jerks:
            self._jerked = self._now_s, self.life.jerks.rate_hz
        return self.life.expected()

    def push_reading(self, heard: Reading) -> tuple[list[Body], Reading]:
        """The events, and the reading as far as it is the sleeper's."""
        presence, now_s = self._presence, self._now_s
        still = now_s - self.life.stir.bout.end_s >= READING_S
        if self.cells and still:
            self.cells.note_rest()
        bedtime_from_s = self._calendar.bedtime_from_s(now_s)
        self._pass(presence.push_reading(heard, self.alerts.alarmed, bedtime_from_s is not None))
        reading = self.life.own(heard, _RATES_SPAN_S) if presence.in_bed else heard
        signs = self.life.signs(reading, presence.entered_at_s)
        self._turns.push(now_s, presence.in_bed, presence.load)
        self._weighing = self._scale.weigh_present(still) if self._scale else Weighing()
        self._measures.append([])
        if self.scheduled:
            load_faults, since_turn_s = self._load_faults(self._weighing), self._turns.since_s(now_s)
            situation, bout = presence.situation, self._any_movement
            seen = Evidence(now_s, situation, signs, bout, since_turn_s, bedtime_from_s, load_faults)
            self.alerts.push(seen)
            self._measures[-1] = measured_row(seen) if seen.maybe_in_bed else []
        return self._take_events(), reading

    def push_epoch(self, start_s: int, epoch: EpochReading) -> tuple[list[Body], EpochReading]:
        """The events, and the epoch as far as it is the sleeper's. Call it before `epoch_fields`."""
        if epoch.reading.heart.bpm is not None:
            self._pass(self._presence.note_heart_rate())
        if True in self._presence.seconds(start_s):
            reading = self.life.own(epoch.reading, EPOCH_S)
            stripped = (
                epoch if reading.heart is epoch.reading.heart else EpochReading(reading, epoch.movement_pct)
            )
            epoch = replace(stripped, reading=reading)
        if self.in_bed:
            self.alerts.push_epoch(epoch.reading)
        return self._take_events(), epoch

    def obey(self, command: Mapping[str, Any], origin: str) -> list[Body]:
        self.alerts.obey(command, origin)
        self._calendar.set_bedtime(self.alerts.limits)
        return self._take_events()

    def note_loss(self, loss: str | None) -> list[Body]:
        self.alerts.note_loss(loss)
        return self._take_events()

    def is_scheduled(self, start_s: int) -> bool:
        return self._calendar.scheduled(start_s + EPOCH_S / 2)

    def epoch_fields(self, start_s: int, epoch: EpochReading) -> Body:
        """Its own fields of the epoch, `in_bed` among them. Call it once for each."""
        end_s, scheduled = start_s + EPOCH_S, self.is_scheduled(start_s)
        seconds = self._presence.seconds(start_s) if scheduled else [None] * EPOCH_S
        # Seconds of doubt after a turn are settled by beats, even too few for a rate.
        beating = len(epoch.intervals.ends_s) > 0 and False not in seconds
        in_bed = _most_of(seconds, beating or epoch.reading.heart.bpm is not None)
        faults = self._history.faults(start_s, end_s)
        measured = ((faults != Fault.MISSING) & (faults != Fault.FLAT)).any(axis=0).tolist()
        labels = zip(self._history.moving(start_s, end_s).tolist(), measured, seconds, strict=True)
        moving = [moved if heard and inside else None for moved, heard, inside in labels]
        weighing = self._weigh(start_s, [moved is False for moved in moving])
        unseen = dict.fromkeys(ThermalFields.__annotations__)
        thermal = dict(self._thermal.close_epoch(start_s) if scheduled else unseen)
        opinions = (in_bed if self._presence.by_force is not None else None, thermal["thermal_in_bed"])
        turns, self._turns.count = self._turns.count, 0
        return {
            **self._body_fields(in_bed, weighing, end_s),
            "rhythmic_movement_hz": self._jerks_hz(start_s + READING_S, in_bed) if scheduled else None,
            "readings": list(self._measures) if scheduled and any(self._measures) else [],
            "visitor": self._presence.visited(start_s) if scheduled else None,
            "monitoring": scheduled and (any(measured) or self._presence.by_load),
            "unwatched": {name: why for name, why in self._unwatched().items() if why != "not_set_up"},
            **self._sleep.count(start_s, moving),
            "turns": turns if scheduled else 0,
            **self._heart.close_epoch(start_s, epoch, in_bed),
            **thermal,
            "thermal_disagrees": None if None in opinions else opinions[0] != opinions[1],
        }

    def with_nights(self, epoch: Body) -> list[Body]:
        """The whole epoch, and the record of a night that ended before it or in it."""
        before = self._close_night(epoch["offset_s"])
        self._calendar.add(epoch)
        return [*before, epoch, *self._close_night(epoch["offset_s"] + EPOCH_S)]

    def _close_night(self, offset_s: int) -> list[Body]:
        if not (night := self._calendar.close_night(offset_s)):
            return []
        decline = self._calendar.decline
        if not decline.unusual or str(decline.judged_on) == night[0]["date"]:
            self.alerts.note_nights(decline.describe())
        return night + self._take_events()

    def end_stay(self) -> list[Body]:
        self.alerts.standing.end_stay()
        return self._take_events() + self._calendar.close_night(self._now_s, early=True)

    def state(self) -> Body:
        now_s, scheduled = self._now_s, self.scheduled
        return self._body_fields(self.in_bed, self._weighing, now_s) | {
            "rhythmic_movement_hz": self._jerks_hz(now_s - READING_S, self.in_bed) if scheduled else None,
            "visitor": self._presence.visitor if scheduled else None,
            "monitoring": scheduled and now_s - self._signal_at_s < min(_NO_SIGNAL_AFTER_S, now_s),
            "activity": self._any_movement.activity(now_s) if self.in_bed and self._heard else None,
            "active_alerts": self.alerts.standing.active,
            "alerts": self.alerts.standing.listed(),
            "paused_s": self.alerts.standing.paused_s,
            "unwatched": self._unwatched(),
        }

    def checkpoint(self) -> dict[str, Any]:
        return {
            "v": CHECKPOINT_VERSION,
            "channels": self._channels,
            "account": self.life.checkpoint(),
            "presence": self._presence.checkpoint(),
            "cells": self.cells.checkpoint() if self.cells else {},
            "alerts": self.alerts.checkpoint(),
            "turns": self._turns.checkpoint(self._now_s),
            "sleep": self._sleep.checkpoint(),
            "calendar": self._calendar.checkpoint(self._now_s),
        }

    def _jerks_hz(self, since_s: int, in_bed: bool | None) -> float | None:
        at_s, rate_hz = self._jerked
        return rounded(rate_hz, 1) if at_s > since_s and in_bed is not False else None

    def _watch_edge(self) -> None:
        if self._scale and self._scale.calibrated and self.cells:
            on_edge = self._scale.on_edge(self._scale.weigh(self.cells.latest_v), self.alerts.limits.edge_m)
            self.alerts.push_edge(on_edge)
            self._on_edge = bool(on_edge) or self.alerts.standing.stands("sitting_on_edge")
        else:
            self.alerts.standing.clear("sitting_on_edge", self._now_s, "The load cells are not calibrated.")

    def _unwatched(self) -> Body:
        whys = self.alerts.unwatched(can_weigh=bool(self._scale and self._scale.calibrated))
        return {str(name): why for name, why in whys.items()} if self.scheduled else {}

    def _pass(self, passage: Passage | None) -> None:
        if passage:
            self._turns.last_s = passage.at_s if passage.entered else None
            self._weighing = Weighing()
            if self.scheduled:
                self.alerts.push_passage(passage)

    def _weigh(self, from_s: int, still: list[bool]) -> Weighing:
        """The last still stretch only, so that two postures are not averaged into a third."""
        if not (self._scale and self._scale.calibrated and self.cells and from_s >= 0):
            return Weighing()
        for start, end in [(0, len(still))] if all(still) else reversed(runs(np.array(still))):
            start = max(start, self._scale.changed_at_s - from_s)
            if end - start >= READING_S:
                level_v = median(self.cells.means_v(from_s + start, from_s + end).T)
                return self._scale.sleepers_own(self._scale.weigh(level_v))
        return Weighing()

    def _load_faults(self, weighing: Weighing) -> dict[str, LoadFault]:
        return self._scale.faults(weighing) if self._scale else {}

    def _body_fields(self, in_bed: bool | None, weighing: Weighing, at_s: int) -> Body:
        return {
            "in_bed": in_bed,
            **weighing_fields(weighing if in_bed else Weighing()),
            "since_turn_s": self._turns.since_s(at_s) if in_bed else None,
            "load_faults": self._load_faults(weighing),
        }

    def _take_events(self) -> list[Body]:
        events = self.alerts.take_events()
        if events and self._settings.calls_nobody:
            events = [event for event in events if event["event"] != "escalated"]
        for event in events:
            self._calendar.add(event)
        return events


def _most_of(seconds: Sequence[bool | None], has_beats: bool) -> bool | None:
    inside = seconds.count(True)
    if 2 * inside >= EPOCH_S or (inside and has_beats):
        return True
    return False if 2 * seconds.count(False) >= EPOCH_S else None
