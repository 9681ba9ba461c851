"""The demo's embedded broker, and a link to it that can be cut. Both listen on loopback only."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator

from amqtt.broker import Broker

LOOPBACK = "127.0.0.1"


class CuttableLink:
    """Relays connections on `port` to the broker."""

    def __init__(self, broker_port: int) -> None:
        self.broker_port = broker_port
        self.port = 0
        self.up = True
        self._writers: set[asyncio.StreamWriter] = set()

    def cut(self) -> None:
        self.up = False
        for writer in self._writers:
            writer.close()

    async def relay(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self.up:
            broker_reader, broker_writer = await asyncio.open_connection(LOOPBACK, self.broker_port)
            await asyncio.gather(self._carry(reader, broker_writer), self._carry(broker_reader, writer))
        writer.close()

    async def _carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.add(writer)
        with contextlib.suppress(OSError):
            while data := await reader.read(65_536):
                writer.write(data)
                await writer.drain()
        self._writers.discard(writer)
        writer.close()


@contextlib.asynccontextmanager
async def embedded_broker() -> AsyncIterator[CuttableLink]:
    # It would report the cut as an error.
    for name in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        link = CuttableLink(probe.getsockname()[1])
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{link.broker_port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    relay = await asyncio.start_server(link.relay, LOOPBACK, 0)
    link.port = relay.sockets[0].getsockname()[1]
    try:
        yield link
    finally:
        relay.close()
        link.cut()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 3)
