"""Recordings as the node's source, and as whole records."""

import dataclasses
import hashlib
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

from edge import VERSION
from edge.records.envelope import Body, stamp
from edge.settings import Settings
from edge.settings.source import SourceSettings
from hal.errors import InputError
from hal.files import ReadOptions, Recording, open_recording
from hal.source import Block

if TYPE_CHECKING:
    from edge.night.load.calibration import Calibration

log = logging.getLogger(__name__)


def read_options(source: SourceSettings) -> ReadOptions:
    return ReadOptions(**dataclasses.asdict(source.replay))


def open_replay(source: SourceSettings) -> Recording:
    """Open `source.files`, unpaced."""
    if not source.files:
        raise InputError('source.files is empty. Name the recordings to play: files = ["night.edf"]')
    recording = open_recording(source.files, read_options(source))
    for note in recording.notes:
        log.info("%s", note)
    return recording


def replay_records(
    recording: Recording,
    settings: Settings,
    blocks: Iterator[Block] | None = None,
    calibration: "Calibration | None" = None,
) -> Iterator[Body]:
    """Run a recording through the pipeline, and stamp what a node would journal.

    `blocks` stands in for the recording's own, so that a caller can watch them pass.
    """
    from edge.pipeline import analyse

    start_unix_s, trusted = recording.start_unix_s or 0.0, recording.time_trusted
    # The same replay gives the same records, and a database that takes them twice keeps them once.
    signal = (recording.channels, recording.rate_hz, start_unix_s, recording.duration_s)
    judging = (settings.analysis, settings.presence, settings.alerts, settings.night, settings.pressure)
    identity = (VERSION, signal, judging, calibration)
    journal = "replay-" + hashlib.sha256(repr(identity).encode()).hexdigest()[:12]
    settings = dataclasses.replace(settings, alerts=dataclasses.replace(settings.alerts, escalate_s=0))
    bodies = analyse(
        recording, settings, blocks=blocks, calibration=calibration, clock=(start_unix_s, trusted)
    )
    for seq, body in enumerate(bodies, start=1):
        unix_s = start_unix_s + body["offset_s"]
        yield stamp(
            body | {"source": "replay"},
            node=settings.node.name,
            journal=journal,
            seq=seq,
            unix_s=unix_s,
            time_trusted=trusted,
        )
