"""`bednode run`."""

import logging
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from edge.cli.options import ConfigOption
from edge.settings import load_settings
from hal.errors import InputError

ForOption = Annotated[
    float | None,
    typer.Option("--for", metavar="SECONDS", help="Stop after this much signal.", show_default=False),
]


def run(config: ConfigOption = None, for_s: ForOption = None) -> None:
    """Be the node: measure, keep the journal and publish, until stopped."""
    if for_s is not None and not 0 < for_s < 1e12:
        raise InputError(f"--for is {for_s}; it must be a number of seconds above 0.")
    settings = load_settings(config)
    # systemd's journal adds its own times.
    prefix = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(level=logging.INFO, format=prefix + "%(levelname)s %(message)s")
    for number in (signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, _carry_on)
    # Loading takes seconds on a Pi, and until it is done there is nothing to save.
    _on_stop(sys.exit)

    from edge.node.wiring import Node

    node = Node(settings)
    _on_stop(node.stop)
    node.run(for_s)


def _carry_on(number: int, _: object) -> None:
    """A closed terminal or a habit of reloading must not leave the bed unwatched."""
    name = signal.Signals(number).name
    logging.getLogger(__name__).warning("Ignored %s. To read new settings, restart the node.", name)


def _on_stop(action: Callable[[], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
        signal.signal(number, lambda *_: action())
