"""Options and output that several commands share."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        help="Settings file. Default: $BEDNODE_CONFIG, or /etc/bednode/bednode.toml.",
        show_default=False,
    ),
]
ByOption = Annotated[str | None, typer.Option("--by", metavar="NAME", help="Who you are, for the journal.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON, one object a line.")]


def print_json(payload: Mapping[str, Any]) -> None:
    print(json.dumps(payload, allow_nan=False, separators=(",", ":")), flush=True)
