"""`bednode mark`."""

from typing import Annotated

import typer

from edge.cli.options import ByOption, ConfigOption, JsonOption, print_json
from edge.cli.times import parse_length, parse_time
from edge.records.command import CommandRefused
from edge.records.envelope import iso_time
from edge.records.mark import LONGEST_NOTE
from edge.settings import load_settings
from hal.errors import InputError


def mark(
    kind: Annotated[str, typer.Argument(help="seizure, false_alarm, medication or note.")],
    at: Annotated[
        str | None,
        typer.Option(
            "--time", "--at", metavar="TIME", help="When it began: 2026-03-01T02:30, or an age: 20min."
        ),
    ] = None,
    length: Annotated[
        str | None, typer.Option(metavar="TIME", help="How long it lasted: 90s or 2min.")
    ] = None,
    alert: Annotated[str | None, typer.Option(metavar="NAME", help="The alert that it is about.")] = None,
    note: Annotated[
        str | None, typer.Option(metavar="TEXT", help=f"One line of up to {LONGEST_NOTE} characters.")
    ] = None,
    by: ByOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Note a seizure, a false alarm or a dose in the journal, whether or not the node is running."""
    from edge.node import marking

    at_s = parse_time(at, "--time")
    try:
        time = None if at_s is None else iso_time(at_s)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"--time is {at!r}, which is too long ago.") from None
    given = {
        "kind": kind,
        "time": time,
        "length_s": parse_length(length, "--length"),
        "alert": alert,
        "note": note,
        "by": by,
    }
    try:
        marking.mark(
            load_settings(config), {"command": "mark"} | {k: v for k, v in given.items() if v is not None}
        )
    except CommandRefused as reason:
        raise InputError(f"Nothing was marked: {reason}.") from None
    if as_json:
        print_json({"type": "marked"} | given)
    else:
        print(f"Marked: {kind.replace('_', ' ')}. See it beside the alerts with: bednode review")
