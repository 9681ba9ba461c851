"""Plays a simulated room to the thermal stage, and scores it against the scenario."""

from dataclasses import dataclass, field

from edge.night.thermal.watch import ThermalWatch
from edge.settings.camera import CameraSettings
from hal.sim.scenario import Action, Move, Scenario
from hal.sim.thermal_scene import Room, ThermalScene
from hal.sim.thermal_sensor import SimulatedCamera, ThermalSensor

ASLEEP = Move(Action.ENTER, -3600)


def getting_up(at_s):
    return Move(Action.SIT, at_s - 20, x_m=0.1), Move(Action.LEAVE, at_s, 4.0)


@dataclass
class Watched:
    watch: ThermalWatch
    body: dict = field(default_factory=dict)
    epochs: dict = field(default_factory=dict)

    def answers(self, start_s, end_s):
        return {answer for time_s, answer in self.body.items() if start_s <= time_s < end_s}

    def epochs_with(self, name):
        return [start_s for start_s, epoch in self.epochs.items() if epoch[name]]


def play(moves, seconds, room=None, *, radiometric=True, width=80, settings=None, **scenario):
    settings = settings or CameraSettings()
    scene = ThermalScene(Scenario(moves=moves, **scenario), room or Room(), width)
    camera = SimulatedCamera(ThermalSensor(scene, radiometric), settings.interval_s)
    watched = Watched(ThermalWatch(settings))
    for time_s in range(seconds):
        if frame := camera.poll(time_s):
            watched.watch.push(frame, time_s)
        watched.body[time_s] = watched.watch.warm_body(time_s)
        if time_s % 30 == 29:
            watched.epochs[time_s - 29] = watched.watch.close_epoch(time_s - 29)
    return watched
