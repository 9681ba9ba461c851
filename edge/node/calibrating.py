"""The node's side of `bednode calibrate`, and the same for a bed on which no node runs."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

from edge.night.load.calibration import Calibration, parse_calibration
from edge.node.dispatcher import without_nan
from edge.node.folder import claim
from edge.node.sources import open_source
from edge.pipeline import Pipeline
from edge.records.envelope import Body
from edge.settings import Settings
from edge.store.calibration import read_calibration, write_calibration
from hal.channels import Role
from hal.errors import BednodeError, InputError
from hal.source import Source

Borrow = Callable[[], AbstractContextManager[Pipeline]]
Ask = Callable[[Mapping[str, Any]], Mapping[str, Any]]
_KEPT_S = 10


def stored_calibration(settings: Settings, source: Source, faults: list[str]) -> Calibration | None:
    """One that is unusable stops nothing: it is added to `faults`, and the bed is measured without it."""
    names = [channel.name for channel in source.channels if channel.role is Role.LOAD]
    try:
        calibration = read_calibration(settings.node.data_dir)
        if calibration and not calibration.for_channels(names):
            raise InputError("the calibration is for other load channels. Run: bednode calibrate")
    except InputError as error:
        faults.append(str(error))
        return None
    return calibration


class Calibrating:
    """Answers `load` and `calibrate`. `faults` is emptied once a good calibration is stored."""

    def __init__(self, settings: Settings, borrow: Borrow, faults: list[str]) -> None:
        self._data_dir, self._borrow, self._faults = settings.node.data_dir, borrow, faults
        self._storing = threading.Lock()

    def handlers(self) -> dict[str, Ask]:
        return {"load": self._load, "calibrate": self._calibrate}

    def _load(self, _: Mapping[str, Any]) -> Body:
        """The load channels' last seconds, and the stored calibration or null."""
        with self._borrow() as pipeline:
            readings = pipeline.load_readings(_KEPT_S)
        calibration = None
        with contextlib.suppress(InputError):
            calibration = read_calibration(self._data_dir)
        return without_nan(readings | {"calibration": calibration and calibration.stored()})

    def _calibrate(self, request: Mapping[str, Any]) -> Body:
        """Store `calibration`, and use it from now on."""
        calibration = parse_calibration(request.get("calibration"))
        with self._storing:
            with self._borrow() as pipeline:
                names = pipeline.load_readings(0)["channels"]
            if calibration.for_channels(names) is None:
                raise InputError(f"the calibration must be for the load channels {', '.join(names)}.")
            # A slow card must not hold the pipeline.
            write_calibration(self._data_dir, calibration)
            with self._borrow() as pipeline:
                pipeline.calibrate(calibration)
            self._faults.clear()
        return {"stored": True}


@contextlib.contextmanager
def own_bed(settings: Settings) -> Iterator[Ask]:
    """Read the sensors in this process, and answer as a node would."""
    with claim(settings.node.data_dir), contextlib.closing(open_source(settings)) as source:
        pipeline = Pipeline(source.channels, source.rate_hz, settings)
        lock, stopping = threading.Lock(), threading.Event()
        failures: list[BednodeError] = []

        @contextlib.contextmanager
        def borrow() -> Iterator[Pipeline]:
            if failures:
                raise failures[0]
            with lock:
                yield pipeline

        def measure() -> None:
            try:
                for block in source.blocks():
                    with lock:
                        pipeline.push(block)
                    if stopping.is_set():
                        return
            except BednodeError as error:
                failures.append(error)

        handlers = Calibrating(settings, borrow, []).handlers()
        thread = threading.Thread(target=measure, name="measuring", daemon=True)
        thread.start()
        try:
            yield lambda request: handlers[request["ask"]](request)
        finally:
            stopping.set()
            thread.join(3)
