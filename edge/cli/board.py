"""`bednode board`."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from edge.board.settings import BoardSettings, PageSettings
from edge.settings import load_file
from edge.settings.keys import BadKey
from edge.settings.mqtt import MqttSettings
from hal.errors import InputError, require

BoardConfigOption = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="The board's settings, which are not a node's."),
]
BrokerOption = Annotated[
    str | None, typer.Option(metavar="URL", help="A broker that needs no login, such as mqtt://localhost.")
]
DemoOption = Annotated[bool, typer.Option("--demo", help="Show simulated beds, through an embedded broker.")]
PortOption = Annotated[
    int | None, typer.Option(metavar="N", min=0, max=65_535, help="The page's port. Default: 8470.")
]


def board(
    config: BoardConfigOption = None,
    broker: BrokerOption = None,
    demo: DemoOption = False,
    port: PortOption = None,
) -> None:
    """Serve the nurses' page: a tile for each bed, with alarms that sound and can be answered."""
    if [config is not None, broker is not None, demo].count(True) != 1:
        raise InputError("Give one of --config FILE, --broker URL and --demo.")
    settings = load_file(BoardSettings, config) if config else None
    if broker is not None:
        try:
            settings = BoardSettings(MqttSettings(broker))
        except BadKey as error:
            raise InputError(f"--broker: {error.problem}") from None
    page = settings.board if settings else PageSettings(title="Demo ward")
    page = page if port is None else replace(page, port=port)
    for module in ("starlette", "uvicorn", "platformdirs"):
        require(module, "board")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")

    import asyncio

    from edge.board.service import Board, stop_on_signal

    async def serve() -> None:
        if settings:
            await Board(replace(settings, board=page)).serve(stop_on_signal(), _announce)
        else:
            from edge.demo.ward import play_ward

            await play_ward(page, stop_on_signal(), _announce)

    # On Windows the default loop can close its listener for good when a connection is aborted.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(serve())


def _announce(url: str) -> None:
    print(f"The board is at {url} (Ctrl+C stops it).", flush=True)
