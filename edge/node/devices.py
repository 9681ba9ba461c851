"""The source, and what runs beside it: the raw recorder, the camera and its frame store."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from edge.node.camera import open_camera
from edge.node.sources import open_source
from edge.review.journal import is_notable
from edge.settings import Settings
from edge.store.frames import FrameStore
from edge.store.recorder import Recorder
from hal.camera import Camera
from hal.errors import BednodeError
from hal.source import DeviceHealth, Source


@dataclass(frozen=True)
class Devices:
    source: Source
    recorder: Recorder
    frames: FrameStore
    camera: Camera | None
    camera_fault: str | None

    def camera_health(self) -> DeviceHealth:
        if self.camera:
            return self.camera.health()
        return DeviceHealth(faults=[self.camera_fault] if self.camera_fault else [])


@contextlib.contextmanager
def open_devices(settings: Settings) -> Iterator[Devices]:
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(contextlib.closing(open_source(settings)))
        recorder = Recorder(settings, source.channels, source.rate_hz, partial(is_notable, settings))
        stack.callback(recorder.close)
        frames = stack.enter_context(contextlib.closing(FrameStore(settings)))
        camera, camera_fault = None, None
        try:
            camera = open_camera(settings)
        except BednodeError as error:
            # The bed is measured without it.
            camera_fault = str(error)
        if camera:
            stack.callback(camera.close)
        yield Devices(source, recorder, frames, camera, camera_fault)
