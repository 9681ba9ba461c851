"""Each converter, the sample rate and the camera."""

from collections.abc import Iterator

import numpy as np

from edge.diagnose import words
from edge.diagnose.findings import Finding, fail, from_fault, ok, skip, warn
from edge.diagnose.unit import Skipped, Unit
from edge.node.recent import Excerpt
from edge.node.sources import paced_speed
from edge.settings.source import SourceSettings
from hal.source import DeviceHealth

# Shares of the configured rate. A few seconds cannot measure a clock finely; the drivers do that later.
_WARN_SHARE, _FAIL_SHARE = 0.03, 0.1
_SLOW_CAMERA_SHARE = 0.7


def heard(unit: Unit) -> Excerpt:
    excerpt = unit.survey().excerpt
    if excerpt is None or not np.isfinite(excerpt.volts).any():
        raise Skipped("Needs samples.")
    return excerpt


def converter(unit: Unit) -> Iterator[Finding]:
    survey = unit.survey()
    excerpt, faults = survey.excerpt, list(survey.source.faults)
    rows = zip(excerpt.channels, excerpt.volts, strict=True) if excerpt else ()
    sampled = {channel.name for channel, volts in rows if np.isfinite(volts).any()}
    boards = _channels_by_board(unit.settings.source, sampled)
    yield from (from_fault(fault) for fault in faults if not any(board in fault for board in boards))
    for board, names in boards.items():
        if own := [fault for fault in faults if board in fault]:
            yield from (from_fault(fault, board) for fault in own)
        elif count := len(names & sampled):
            yield ok(f"Gives {words.counted(count, 'channel')}.", board)
        elif not faults:
            yield fail("It gives no samples.", None, board)
    yield from _setbacks(survey.source)


def _channels_by_board(source: SourceSettings, sampled: set[str]) -> dict[str, set[str]]:
    """Boards go by the names that the drivers' messages use."""
    if not source.is_hardware:
        return {f"{source.driver} source": sampled}
    boards: dict[str, set[str]] = {}
    for channel, (address, _) in zip(source.wiring, source.converter.pins, strict=True):
        board = source.converter.board_name(address)
        # An emulator leaves out the channels that its recording has nothing for.
        if channel.name in sampled or not (source.emulate and source.files and sampled):
            boards.setdefault(board, set()).add(channel.name)
    return boards


def _setbacks(health: DeviceHealth) -> Iterator[Finding]:
    if health.restarts and not health.faults:
        counts = f"{words.counted(health.errors, 'error')} and {words.counted(health.restarts, 'restart')}"
        yield warn(f"It works now, after {counts} in this run.", "If these rise, look for a loose wire.")


def rate(unit: Unit) -> Iterator[Finding]:
    excerpt, measured_hz = heard(unit), unit.survey().source.measured_rate_hz
    if paced_speed(unit.settings):
        yield skip("Only a converter has a rate to measure.")
        return
    if measured_hz is None:
        yield fail("The samples do not come steadily enough to measure their rate.")
        return
    # The best channel: a dead chip is not the rate's fault.
    lost = float(np.isnan(excerpt.volts).mean(axis=1).min())
    error = max(abs(measured_hz / excerpt.rate_hz - 1), lost)
    judge = fail if error > _FAIL_SHARE else warn if error > _WARN_SHARE else ok
    yield judge(f"{measured_hz:.1f} Hz measured, {excerpt.rate_hz:g} Hz configured; {lost:.1%} in gaps.")


def camera(unit: Unit) -> Iterator[Finding]:
    settings = unit.settings.camera
    if settings.driver == "none":
        yield skip("None in the settings.")
        return
    health, frame = unit.survey().camera, unit.survey().frame
    if health.faults or frame is None or health.measured_rate_hz is None:
        yield from map(from_fault, health.faults or ["It gives no frames."])
        return
    height, width = frame.counts.shape
    kind = "radiometric" if frame.kelvin_per_count else "not radiometric"
    detail = f"{width} by {height}, {kind}, {health.measured_rate_hz:.1f} frames a second."
    if frame.counts.min() == frame.counts.max() and not frame.shutter:
        yield fail("Its picture is blank.", "Press the Lepton into its socket, and cut its power for 10 s.")
    elif health.measured_rate_hz * settings.interval_s < _SLOW_CAMERA_SHARE:
        yield warn(f"{detail} Frames are being lost.", "Shorten its wires, and check the load on the Pi.")
    else:
        yield ok(detail)
    yield from _setbacks(health)
