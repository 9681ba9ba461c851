"""A real driver on its emulator in virtual time, so that a test is quick and load cannot disturb it."""

import dataclasses
import heapq
import itertools
import random
from pathlib import Path

import numpy as np

from edge.node.adc import live_source
from edge.settings import Settings
from edge.settings.keys import build
from hal.adc.clocked import acquire
from hal.adc.nidaq import Nidaq
from hal.sim.bed import BED_CHANNELS
from tests.support.arrays import ArraySource

ORIGIN_S = 5000.0


class VirtualClock:
    """Every sleep ends late, as a host's does: by 20 to 100 us, and one in 3000 by up to 6 ms."""

    def __init__(self):
        self.time_s = ORIGIN_S
        self._random = random.Random(1).random
        self._events = []
        self._order = itertools.count()

    def now_s(self):
        return self.time_s

    def sleep(self, duration_s):
        luck = self._random()
        self.time_s += duration_s + (18 * luck if luck < 1 / 3000 else 2e-5 + 8e-5 * luck)
        while self._events and self._events[0][0] <= self.time_s:
            heapq.heappop(self._events)[2]()

    def at(self, offset_s, action):
        heapq.heappush(self._events, (ORIGIN_S + offset_s, next(self._order), action))


class InlineSampler:
    """Runs a worker's generator in this process, and hands on its reports at the time they were made."""

    restarts, dropped, fault = 0, 0, None

    def __init__(self, reports, clock):
        self._reports, self._clock = reports, clock
        self._made_s, self._made = ORIGIN_S, None
        self._node_s = ORIGIN_S

    def now_s(self):
        return self._node_s

    def take(self, wait_s):
        while self._made is None:
            self._made, self._made_s = next(self._reports), self._clock.now_s()
        if self._made_s > self._node_s + wait_s:
            self._node_s += wait_s
            return []
        self._node_s, made, self._made = self._made_s, self._made, None
        return [made]

    def close(self):
        self._reports.close()


def known_volts(time_s):
    """Tells channels apart, and shows a sample that is out of place by 10 ms."""
    wave = 0.1 * np.sin(2 * np.pi * 0.7 * time_s) + 0.04 * np.sin(2 * np.pi * 0.13 * time_s)
    return 0.5 + 0.2 * np.arange(12)[:, None] + wave


class Rig:
    """`device` is the emulator. `blocks`, `faults` and `volts` hold what has come out so far."""

    def __init__(
        self, driver, signal=None, truth=known_volts, credentials=None, through=lambda bus: bus, **source
    ):
        settings = build(Settings, {"source": {"driver": driver, **source}}, Path())
        self.truth, self.clock = truth, VirtualClock()
        signal = signal or ArraySource(truth(np.arange(50_000) / 250), BED_CHANNELS, 250.0)
        self.settings, source = settings, settings.source
        converter = source.converter
        self.inputs = converter.emulated_inputs(signal, ORIGIN_S, ahead=False)
        self.device = converter.emulator(self.inputs, self.clock)
        if driver == "nidaq":
            setup = converter.setup(settings.node.name)
            self.setup = dataclasses.replace(setup, server=self.device.serve(credentials))
            reports = acquire(Nidaq(self.setup), source.sample_rate_hz, self.clock)
        else:
            reports = converter.reports_of(through(self.device), self.clock, ORIGIN_S)
        self._sampler = InlineSampler(reports, self.clock)
        self.source = live_source(source, self._sampler, self._sampler, ORIGIN_S)
        self.channels, self.rate_hz, self.health = (
            self.source.channels,
            self.source.rate_hz,
            self.source.health,
        )
        self._blocks = self.source.blocks()
        self.blocks, self.faults = [], []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.source.close()
        if self.settings.source.driver == "nidaq":
            self.device.stop()

    def set(self, offset_s, target, **values):
        self.clock.at(offset_s, lambda: vars(target).update(values))

    def freeze(self, offset_s, duration_s):
        """The sampler loses the processor."""
        self.clock.at(offset_s, lambda: self.clock.sleep(duration_s))

    def run(self, until_s):
        """Also holds the source to its contract: in order, once a second, and in step with the clock."""
        while (before_s := self._sampler.now_s()) < ORIGIN_S + until_s:
            block = next(self._blocks)
            assert block.first_index >= (self.blocks[-1].end_index if self.blocks else 0)
            assert self._sampler.now_s() - before_s <= 1
            assert -0.1 < self._sampler.now_s() - ORIGIN_S - block.end_index / self.rate_hz < 4
            self.blocks.append(block)
            self.faults += [fault for fault in self.health().faults if fault not in self.faults]
        return self

    @property
    def volts(self):
        volts = np.full((len(self.channels), self.blocks[-1].end_index), np.nan)
        for block in self.blocks:
            volts[:, block.first_index : block.end_index] = block.volts
        return volts

    def present(self, start_s, end_s):
        """Each channel's share of samples in that stretch."""
        return np.isfinite(self.volts[:, round(start_s * self.rate_hz) : round(end_s * self.rate_hz)]).mean(
            axis=1
        )

    def worst_error_v(self):
        volts = self.volts
        return np.nanmax(abs(volts - self.truth(np.arange(volts.shape[1]) / self.rate_hz)))

    def assert_recovered(self, since_s, cause):
        """The cause was named, all is well now, and no sample was wrong, misplaced or lost uncounted."""
        assert any(cause in fault for fault in self.faults), self.faults
        health = self.health()
        assert health.faults == []
        assert health.restarts >= 1
        assert self.blocks[-1].end_index > (since_s + 0.5) * self.rate_hz
        assert self.present(since_s, 1e6).min() == 1
        assert self.worst_error_v() < 0.003
        lost = np.isnan(self.volts).any(axis=0).sum()
        assert abs(health.missed_samples - lost) < 0.1 * self.rate_hz
