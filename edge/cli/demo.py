"""`bednode demo`."""

from typing import Annotated

import typer

from edge.cli.options import JsonOption
from hal.errors import BednodeError, InputError

MinutesOption = Annotated[float, typer.Option(metavar="N", help="How much of the night to play, 5 to 600.")]


def demo(minutes: MinutesOption = 485, as_json: JsonOption = False) -> None:
    """Play a simulated night through an embedded broker, cut the link, and watch as a subscriber."""
    if not 5 <= minutes <= 600:
        raise InputError(f"--minutes is {minutes:g}; it must be from 5 to 600.")

    from rich.console import Console

    from edge.cli.demo_view import JsonViewer, TerminalViewer
    from edge.demo.night import SPEED, play

    if as_json:
        outcome = play(60 * minutes, JsonViewer())
    else:
        viewer = TerminalViewer(Console(highlight=False), 60 * minutes)
        viewer.introduce(SPEED)
        outcome = play(60 * minutes, viewer)
        viewer.summarise(outcome)
    if outcome.missing:
        raise BednodeError(f"{outcome.missing} of {outcome.written} records did not reach the subscriber.")
