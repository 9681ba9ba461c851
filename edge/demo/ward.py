"""Six simulated sleepers for the board, each under a real node. Their troubles repeat every five minutes."""

import asyncio
import contextlib
import signal
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from edge.board.service import Board
from edge.board.settings import BoardSettings, PageSettings
from edge.demo.broker import LOOPBACK, embedded_broker
from edge.demo.node_process import start_bednode
from edge.settings.mqtt import MqttSettings
from hal.errors import BednodeError
from hal.files.writing import write_recording
from hal.sim.bed import SimulatedBed
from hal.sim.scenario import Action, Move, Scenario, Span

_ROUND_S = 300
# Then the node starts again. A longer signal would take longer to make before anything is seen.
_SIGNAL_S = 3 * _ROUND_S
_ROUNDS_AT_S = range(0, _SIGNAL_S, _ROUND_S)
_UNPLUGGED_FOR_S = 60
# The waits are shortened, so that each alert comes in the first minutes.
_ALERTS = """
remote_control = true
rate_hold_s = 15
restlessness_s = 60
out_of_bed_s = 30
out_of_bed_from = "00:00"
out_of_bed_until = "00:00"
"""


@dataclass(frozen=True)
class DemoBed:
    name: str
    sleeper: str
    scenario: Scenario
    profile: str = "adult"
    unplugged_after_s: float | None = None


def _night(seed: int, *each_round: Move) -> Scenario:
    repeated = (replace(move, at_s=at_s + move.at_s) for at_s in _ROUNDS_AT_S for move in each_round)
    return Scenario(seed, rate_hz=100, moves=(Move(Action.ENTER, 6), *repeated))


_CHILD = replace(_night(2), weight_kg=24, heart_rate_bpm=88, breathing_rate_bpm=20)
_APNOEAS = tuple(Span(at_s + 70, at_s + 130) for at_s in _ROUNDS_AT_S)
BEDS = (
    DemoBed("bed-1", "Sound sleeper", _night(1, Move(Action.TURN, 200, gain=1.5, x_m=0.6))),
    DemoBed("bed-2", "Child with apnoea", replace(_CHILD, breathing_pauses=_APNOEAS), "child"),
    DemoBed("bed-3", "Feverish sleeper", replace(_night(3), heart_rate_bpm=138, breathing_rate_bpm=24)),
    DemoBed("bed-4", "Night walker", _night(4, Move(Action.LEAVE, 70), Move(Action.ENTER, 200))),
    DemoBed("bed-5", "Restless sleeper", _night(5, Move(Action.TURN, 40, duration_s=100, x_m=0.4))),
    DemoBed("bed-6", "Plug puller", replace(_night(6), heart_rate_bpm=72), unplugged_after_s=100),
)


async def play_ward(page: PageSettings, stop: asyncio.Event, announce: Callable[[str], None]) -> None:
    # The nodes would outlive a closed terminal.
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, stop.set)
    with tempfile.TemporaryDirectory(prefix="bednode-demo-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        async with embedded_broker() as link:
            mqtt = MqttSettings(f"mqtt://{LOOPBACK}:{link.broker_port}", protocol="3.1.1")
            board = Board(BoardSettings(mqtt, replace(page, data_dir=folder)))
            try:
                async with asyncio.TaskGroup() as tasks:
                    beds = [tasks.create_task(_play_bed(bed, folder / bed.name, mqtt, stop)) for bed in BEDS]
                    await board.serve(stop, announce)
                    for bed in beds:
                        bed.cancel()
            except* BednodeError as failures:
                # Ctrl+C reaches the nodes too, and one that is still loading ends badly.
                if not stop.is_set():
                    raise failures.exceptions[0] from None


async def _play_bed(bed: DemoBed, folder: Path, mqtt: MqttSettings, stop: asyncio.Event) -> None:
    folder.mkdir()
    settings = folder / "bednode.toml"
    settings.write_text(
        f'[node]\nname = "{bed.name}"\ndata_dir = "data"\ntrust_clock = "always"\n'
        '[source]\ndriver = "replay"\nfiles = ["night.edf"]\n'
        "[recorder]\nenabled = false\n[homeassistant]\nenabled = false\n"
        f'[mqtt]\nurl = "{mqtt.url}"\nprotocol = "{mqtt.protocol}"\ncommands = true\n[alerts]{_ALERTS}'
    )
    await asyncio.to_thread(write_recording, folder / "night.edf", SimulatedBed(bed.scenario, _SIGNAL_S))
    await _run(settings, "sleeper", "admit", bed.sleeper, "--profile", bed.profile)
    while not stop.is_set():
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(_run(settings, "run"), bed.unplugged_after_s)
        await asyncio.sleep(_UNPLUGGED_FOR_S if bed.unplugged_after_s else 0)


async def _run(settings: Path, *arguments: str) -> None:
    """Cancelling it pulls the plug."""
    process = await start_bednode(settings, *arguments)
    try:
        if await process.wait():
            raise BednodeError(f"A node of the demo failed:\n{settings.with_name('log').read_text().strip()}")
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()
