"""A bedroom with no signal: loads on four cells, and what the pulse sensors would make of them."""

import json
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np

from edge.dsp.beats import READING_S
from edge.dsp.history import History
from edge.dsp.readings import Rate, Reading
from edge.night.life.signs import Sound
from edge.night.life.sources import Rivals, Sources
from edge.night.life.stirs import Stir
from edge.night.load.calibration import Calibration
from edge.night.load.cells import Cells
from edge.night.presence.decision import Presence
from edge.night.presence.occupancy import ByCamera
from edge.settings.presence import PresenceSettings
from hal.channels import Channel, Role

NAMES = ("a", "b", "c", "d")
TARE_V, V_PER_KG = np.array([1.0, 1.2, 0.9, 1.1]), 0.02
CALIBRATION = Calibration(NAMES, tuple(TARE_V), (1 / V_PER_KG,) * 4, 0.0)


@dataclass(frozen=True)
class Weight:
    kg: float
    alive: bool = True
    x: float = 0.5
    y: float = 0.5

    @property
    def cells_kg(self):
        x, y = self.x, self.y
        return self.kg * np.array([(1 - x) * y, (1 - x) * (1 - y), x * (1 - y), x * y])


class ScriptedLife:
    """Hears whoever is alive on the bed, once it has been still for ten seconds."""

    def __init__(self, room):
        self._room, self.stir, self.sound, self.sources = room, Stir(), Sound(), Sources()
        self._heard_at_s = 0

    def hushed(self):
        return not self._room.living

    def listen(self):
        now_s, living = self._room.now_s, bool(self._room.living)
        still_s = now_s - self.stir.bout.end_s
        alive = living and still_s >= 10
        self._heard_at_s = now_s if living else self._heard_at_s
        self.sound = Sound(now_s, self.stir)
        if still_s >= 2:
            self.sound = self.sound._replace(
                occupied=float(living),
                alive_s=alive * (min(still_s, now_s) - 5),
                last_sign_s=now_s if alive else -10_000,
                breath=alive,
                silent_from_s=None if living else self._heard_at_s,
                band_rise=10.0 if living else 1.0,
                band_fall=1.0 if living else 10.0,
            )


class Bedroom:
    def __init__(self, calibrated=True, gains=1.0, **settings):
        self.calibration = CALIBRATION if calibrated else None
        self.settings, self.gains = PresenceSettings(**settings), gains
        self.on_bed, self.passages = {}, []
        self.camera, self.night, self.alarmed = ByCamera.BLIND, True, False
        self._noise_v = 2e-4 * np.random.default_rng(0).normal(size=(97, 4, 8))
        self.start({})

    def start(self, checkpoint):
        self.now_s, self.cells = 0, Cells([Channel(name, Role.LOAD) for name in NAMES], {})
        self.life = ScriptedLife(self)
        self.presence = Presence(
            History(1), self.life, self.cells, self.settings, self.calibration, checkpoint
        )

    def checkpoint(self):
        return json.loads(json.dumps(self.presence.checkpoint(), allow_nan=False))

    def restart(self, **changes):
        """The changes happen while the node is stopped."""
        checkpoint = self.checkpoint()
        self._put(changes)
        self.start(checkpoint)
        return self

    @property
    def living(self):
        return [weight for weight in self.on_bed.values() if weight.alive]

    @property
    def occupancy(self):
        return self.presence.situation.occupancy

    @property
    def entered(self):
        return [passage.entered for passage in self.passages]

    def change(self, over_s=2, gently=False, then_s=70, **changes):
        """Each keyword names a weight that comes or moves, or is None for one that goes."""
        before_kg = self._cells_kg()
        self._put(changes)
        with self._second_breath():
            for share in np.linspace(0, 1, over_s + 1)[1:]:
                self._second(before_kg + share * (self._cells_kg() - before_kg), moving=not gently)
        return self.wait(then_s)

    def wait(self, seconds):
        cells_kg = self._cells_kg()
        with self._second_breath():
            for _ in range(seconds):
                self._second(cells_kg, moving=False)
        return self

    def _second_breath(self):
        def heard(_, from_s):
            return len(self.living) > 1 if self.now_s - from_s >= 25 else None

        return patch("edge.night.presence.decision.second_breath", heard)

    def _put(self, changes):
        self.on_bed = {name: weight for name, weight in (self.on_bed | changes).items() if weight}

    def _cells_kg(self):
        return sum((weight.cells_kg for weight in self.on_bed.values()), np.zeros(4))

    def _second(self, cells_kg, moving):
        presence = self.presence
        if moving:
            self.life.stir = self.life.stir.after(self.now_s, 1.0, 30.0)
        noise_v = self._noise_v[self.now_s % 97] * (30 if moving else 1)
        self.cells.push(
            (TARE_V + V_PER_KG * self.gains * cells_kg)[:, None] + noise_v, moving, bool(presence.in_bed)
        )
        self.now_s += 1
        passages = [presence.push_second(self.now_s, self.camera)]
        if self.now_s % READING_S == 2:
            if not moving:
                self.cells.note_rest()
            # The heaviest body is the one that is heard, and the heavier it is the slower its heart.
            kg = max((weight.kg for weight in self.living), default=None)
            reading = Reading(Rate(kg and 200 * kg**-0.25), Rate(kg and 40 * kg**-0.25))
            self.life.listen()
            passages.append(presence.push_reading(reading, self.alarmed, self.night))
            if presence.in_bed:
                self.reading = self.life.sources.own(reading, Rivals(presence.load.company))
        self.passages += filter(None, passages)
