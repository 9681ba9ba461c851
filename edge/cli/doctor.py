"""`bednode doctor`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from edge.cli.options import ConfigOption, JsonOption, print_json
from edge.records.envelope import Body
from edge.settings import load_settings, settings_path
from hal.errors import InputError

ChecksArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[CHECK]...", help="Only these checks, such as channel or login.", show_default=False
    ),
]
LieDownOption = Annotated[
    bool, typer.Option("--lie-down", help="Grade each sensor while somebody lies still for three minutes.")
]
_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}


def doctor(
    checks: ChecksArgument = None,
    lie_down: LieDownOption = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check the unit, running or stopped, and say what to do. Exits with 1 if a check fails."""
    from edge.diagnose.doctor import choose, describe, examine, summarise
    from edge.diagnose.unit import Unit

    if lie_down and checks:
        raise InputError("--lie-down is a test of its own. Leave out the names of checks.")
    results = []
    for result in (
        _lie_down(config) if lie_down else examine(Unit(settings_path(config)), choose(checks or []))
    ):
        results.append(result)
        if as_json:
            print_json(result)
        else:
            text, verdict = describe(result), result["verdict"]
            typer.echo(typer.style(text[:4], _COLOURS.get(verdict), bold=verdict == "fail") + text[4:])
    if not as_json:
        typer.echo(f"\n{summarise(results)}")
    raise typer.Exit(1 if any(result["verdict"] == "fail" for result in results) else 0)


def _lie_down(config: Path | None) -> Iterator[Body]:
    from edge.diagnose.doctor import as_result
    from edge.diagnose.lie_down import SETTLING_S, TEST_S, grade
    from edge.diagnose.listening import listen

    settings = load_settings(config)
    cues = {
        SETTLING_S - 5: "Now lie quite still, breathe as usual, and do not talk.",
        TEST_S - 120: "Two minutes to go.",
        TEST_S - 60: "One minute to go.",
    }

    def guide(heard_s: float) -> None:
        for at_s in [at_s for at_s in cues if at_s <= heard_s]:
            typer.echo(cues.pop(at_s), err=True)

    typer.echo("Lie down on the bed, alone and as for the night. This takes three minutes.", err=True)
    heard = listen(settings, TEST_S, guide)
    typer.echo("Done. You can get up.\n", err=True)
    return (as_result("lie-down", finding) for finding in grade(heard, settings))
