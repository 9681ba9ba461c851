"""Minutes of the raw signal: through the node if it runs, or else by opening the converter as it would."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Generator

import numpy as np

from edge.diagnose.survey import ASK_S, START_S
from edge.node.control import NotRunning, ask
from edge.node.folder import borrow
from edge.node.recent import RECENT_S, Excerpt
from edge.node.sources import open_unpaced, paced_speed
from edge.settings import Settings
from hal.errors import BednodeError


def listen(settings: Settings, duration_s: float, on_progress: Callable[[float], None]) -> Excerpt:
    """A recording may end sooner. What was lost is NaN."""
    whole: Excerpt | None = None
    reached, deadline_s = 0, time.monotonic() + START_S + duration_s / min(1.0, settings.source.speed)
    with contextlib.closing(_pieces(settings)) as pieces:
        for piece in pieces:
            if whole is None and piece.volts.size:
                volts = np.full((len(piece.channels), round(duration_s * piece.rate_hz)), np.nan)
                whole = dataclasses.replace(piece, volts=volts)
            if whole:
                start = piece.first_index - whole.first_index
                if start < 0:
                    raise BednodeError("The node restarted during the test. Run it again.")
                room = whole.volts[:, start : start + piece.volts.shape[1]]
                room[:] = piece.volts[:, : room.shape[1]]
                reached = start + piece.volts.shape[1]
                on_progress(reached / whole.rate_hz)
            if (whole and reached >= whole.volts.shape[1]) or time.monotonic() > deadline_s:
                break
    if whole is None:
        raise BednodeError("The sensors give no samples. Run: bednode doctor")
    return dataclasses.replace(whole, volts=whole.volts[:, :reached])


def _pieces(settings: Settings) -> Generator[Excerpt, None, None]:
    folder = settings.node.data_dir
    with contextlib.suppress(NotRunning):
        while True:
            answer = ask(folder, {"ask": "view", "seconds": 1, "raw": True, "frame": False}, ASK_S)
            yield Excerpt.from_body(answer["raw"])
            time.sleep(RECENT_S / 5 / (paced_speed(settings) or 1))
    with borrow(folder), contextlib.closing(open_unpaced(settings)) as source:
        for block in source.blocks():
            if faults := source.health().faults:
                raise BednodeError(" ".join(faults))
            yield Excerpt(source.channels, source.rate_hz, block.volts, block.first_index)
