"""`bednode trend`."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge.cli.days import TABLE_FLAGS, read_day_table
from edge.cli.options import ConfigOption, JsonOption, print_json
from edge.cli.reading import ReadingFlags, tell, until_pipe_closes, with_reading_flags
from edge.records.envelope import Body
from edge.settings import load_settings
from hal.errors import InputError

if TYPE_CHECKING:
    from edge.review.nights import Nights

TableArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="[FILE]",
        help="A table with date, heart_rate_bpm and breathing_rate_bpm. Default: the journal.",
    ),
]
StayOption = Annotated[
    str | None, typer.Option(metavar="ID", help="A stay's id, or the sleeper's name. Default: this stay.")
]


@with_reading_flags
def trend(
    reading: ReadingFlags,
    file: TableArgument = None,
    stay: StayOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say which nights have left this sleeper's usual. It is no diagnosis."""
    from edge.night.decline import Decline
    from edge.review.nights import judged, stored_nights
    from edge.store.stay_book import read_register

    if reading.keys() - set(TABLE_FLAGS if file else ()):
        raise InputError("Of the flags for reading, only --date-order, --decimal and --encoding fit a table.")
    if file and stay is not None:
        raise InputError("--stay chooses from the journal, so it cannot go with a table.")
    if file:
        nights = _from_table(file, reading)
    else:
        settings = load_settings(config)
        register = read_register(settings)
        nights = stored_nights(
            settings.node.data_dir, register.current if stay is None else register.find(stay)
        )
    if not nights:
        tell("This stay has no night yet. The node writes one each morning.")
    with until_pipe_closes():
        if nights and not as_json:
            print(f"{'Morning of':<12}{'Heart':>6}{'Breaths':>9}")
        for line in judged(nights, Decline()):
            if as_json:
                print_json(line)
                continue
            heart, breaths = (line[f"{name}_rate_bpm"] for name in ("heart", "breathing"))
            rates = f"{f'{heart:.0f}' if heart else '--':>6}{f'{breaths:.1f}' if breaths else '--':>9}"
            print(f"{line['date']:<12}{rates}  {_in_words(line)}")


def _in_words(line: Body) -> str:
    if not line["judged"]:
        return "too little was measured to judge"
    if line["unusual"]:
        return f"UNUSUAL. {line['detail']}"
    return "learning the usual" if line["unusual"] is None else "no change found"


def _from_table(path: Path, reading: ReadingFlags) -> "Nights":
    from edge.night.decline import MEASURES

    table = read_day_table(path, reading)
    if mixed := [name for name in table.varying if name.lower() in ("stay", "node")]:
        raise InputError(f"{path}: its {mixed[0]} changes, so it holds several sleepers. Use export --stay.")
    columns = {re.sub(r"\W+", "_", name.lower()).strip("_"): each for name, each in table.columns.items()}
    if not columns.keys() & MEASURES.keys():
        raise InputError(f"{path}: none of its columns of numbers is headed {', '.join(MEASURES)}.")
    for name in {"heart_rate_bpm", "breathing_rate_bpm"} - columns.keys():
        tell(f"{path}: it has no numbers under {name}, so that is not judged.")
    return {
        day: {name: float(values[row]) for name, values in columns.items() if not math.isnan(values[row])}
        for row, day in enumerate(table.days)
    }
