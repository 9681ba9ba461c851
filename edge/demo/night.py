"""Plays a simulated night through a real node and an embedded broker, and cuts the link on the way."""

import asyncio
import contextlib
import json
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Protocol

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from edge.demo.broker import LOOPBACK, CuttableLink, embedded_broker
from edge.demo.node_process import start_bednode
from edge.records.envelope import Body
from edge.store.journal import read_records
from hal.errors import BednodeError

SPEED = 600
_CUT_AT_SHARE, _CUT_FOR_SHARE = 0.125, 0.1
_EARLIEST_CUT_S = 35.0
# A slow machine plays less of the night, so that the demo still ends in time.
_LONGEST_S, _LATEST_CUT_S = 75.0, 15.0
# The night's summary falls due just before the signal ends.
_MORNING_BEFORE_END_S = 120


class Viewer(Protocol):
    def message(self, topic: str, payload: Body | str) -> None: ...

    def link(self, up: bool) -> None: ...


@dataclass
class DemoOutcome:
    """What the subscriber ended up with, beside what the node wrote."""

    history: dict[int, Body] = field(default_factory=dict)
    repeats: int = 0
    written: int = 0
    missing: int = 0
    offset_s: float = 0.0
    status: str = ""
    cut_short: bool = False


def play(night_s: float, viewer: Viewer) -> DemoOutcome:
    with tempfile.TemporaryDirectory(prefix="bednode-demo-") as folder:
        return asyncio.run(_play(Path(folder), night_s, viewer))


async def _play(folder: Path, night_s: float, viewer: Viewer) -> DemoOutcome:
    outcome = DemoOutcome()
    async with embedded_broker() as link:
        with _subscriber(link.broker_port, outcome, viewer) as subscribed:
            await asyncio.wait_for(subscribed.wait(), 30)
            node = await _start_node(folder, link.port, night_s)
            outage = asyncio.create_task(_cause_outage(link, night_s, outcome, viewer))
            try:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(node.wait(), _LONGEST_S)
            finally:
                outage.cancel()
                if node.returncode is None:
                    outcome.cut_short = True
                    node.terminate()
                await node.wait()
            if node.returncode:
                raise BednodeError(f"The demo's node failed:\n{(folder / 'log').read_text().strip()}")
            deadline_s = time.monotonic() + 10
            while outcome.status != "offline" and time.monotonic() < deadline_s:
                await asyncio.sleep(0.05)
    for record in read_records(folder):
        outcome.written += 1
        outcome.missing += outcome.history.get(record["seq"]) != record
    return outcome


async def _start_node(folder: Path, port: int, night_s: float) -> asyncio.subprocess.Process:
    settings = folder / "bednode.toml"
    morning = datetime.now(UTC) + timedelta(seconds=night_s - _MORNING_BEFORE_END_S)
    settings.write_text(
        '[node]\nname = "demo"\ndata_dir = "."\ntrust_clock = "always"\n'
        f'[source]\ndriver = "simulate"\nspeed = {SPEED}\n'
        f'[night]\ntime_zone = "UTC"\nends_at = "{morning:%H:%M}"\n'
        "[recorder]\nenabled = false\n[homeassistant]\nenabled = false\n"
        # The embedded broker leaves an MQTT 5 login unanswered, which would cost 8 s each time.
        f'[mqtt]\nurl = "mqtt://{LOOPBACK}:{port}"\nprotocol = "3.1.1"\nbacklog_per_s = 200\n'
    )
    return await start_bednode(settings, "run", "--for", str(night_s))


async def _cause_outage(link: CuttableLink, night_s: float, outcome: DemoOutcome, viewer: Viewer) -> None:
    latest_s = time.monotonic() + _LATEST_CUT_S
    while outcome.offset_s < (_CUT_AT_SHARE * night_s if time.monotonic() < latest_s else _EARLIEST_CUT_S):
        await asyncio.sleep(0.02)
    link.cut()
    viewer.link(up=False)
    await asyncio.sleep(_CUT_FOR_SHARE * night_s / SPEED)
    link.up = True
    viewer.link(up=True)


@contextlib.contextmanager
def _subscriber(port: int, outcome: DemoOutcome, viewer: Viewer) -> Iterator[asyncio.Event]:
    loop, subscribed = asyncio.get_running_loop(), asyncio.Event()

    def hear(topic: str, text: str) -> None:
        if topic.endswith("/status"):
            outcome.status = text
            viewer.message(topic, text)
            return
        payload = json.loads(text)
        outcome.offset_s = max(outcome.offset_s, payload["offset_s"])
        if topic.endswith("/history"):
            outcome.repeats += payload["seq"] in outcome.history
            outcome.history[payload["seq"]] = payload
        viewer.message(topic, payload)

    def on_connect(*_: object) -> None:
        client.subscribe("bednode/#", 1)

    def on_subscribe(*_: object) -> None:
        loop.call_soon_threadsafe(subscribed.set)

    def on_message(_client: Client, _data: object, message: MQTTMessage) -> None:
        loop.call_soon_threadsafe(hear, message.topic, message.payload.decode())

    client = Client(CallbackAPIVersion.VERSION2, "demo-subscriber")
    client.on_connect, client.on_subscribe, client.on_message = on_connect, on_subscribe, on_message
    client.connect_async(LOOPBACK, port)
    client.loop_start()
    try:
        yield subscribed
    finally:
        client.on_message = None
        client.disconnect()
