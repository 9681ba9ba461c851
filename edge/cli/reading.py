"""What the commands that read or write recordings share: the flags, the notes and the progress bar.

@with_reading_flags
def command(files: FilesArgument, reading: ReadingFlags, config: OptionalConfig = None) -> None:
    settings = offline_settings(config)
    with opened(files, reading, settings) as recording:
        for block in with_progress(recording.blocks(), recording.duration_s): ...
"""

import contextlib
import dataclasses
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from edge.cli.options import print_json
from edge.diagnose.words import duration, printable
from edge.records.envelope import iso_time
from edge.settings import Settings, load_settings
from edge.settings.analysis import MethodName
from hal.errors import InputError

if TYPE_CHECKING:
    from edge.night.load.calibration import Calibration
    from hal.files import Recording
    from hal.source import Block, Source

# The fields of `ReadOptions` that were given on the command line.
ReadingFlags = dict[str, Any]

FilesArgument = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="CSV, text, LVM, EDF or MAT files, or a folder, of one night."),
]
OptionalConfig = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="Analyse with these settings, not the defaults."),
]
MethodOption = Annotated[
    MethodName | None, typer.Option("--method", help="The beat finder. The others are for comparison.")
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]

_FLAGS: dict[str, tuple[Any, str, str | None, str]] = {
    "rate_hz": (float, "--rate", "HZ", "Samples a second. Overrides the file's own times."),
    "channels": (str, "--channels", "A,B", "The pulse columns, by name or by number from 1."),
    "load_channels": (str, "--load-channels", "A,B", "The static-load columns."),
    "ni_pinout": (bool, "--ni-pinout", None, "Name the columns by the bed's NI 9220 pinout, ai4 to ai15."),
    "time_column": (str, "--time-column", "NAME", "The time column, or 'none'."),
    "time_unit": (Literal["s", "ms", "us", "ns", "min"], "--time-unit", None, "The time column's unit."),
    "decimal": (Literal["point", "comma"], "--decimal", None, "The decimal mark."),
    "date_order": (Literal["dmy", "mdy"], "--date-order", None, "How to read a date like 01/02/2026."),
    "encoding": (str, "--encoding", "NAME", "The code page of a text file, such as cp1251."),
    "participant": (str, "--participant", "ID", "The row of a MAT table of participants, such as X1001."),
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every reading flag. It receives those that were used in its `reading` parameter."""
    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    for name, (kind, flag, metavar, text) in _FLAGS.items():
        option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the files")
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        reading = {name: value for name in _FLAGS if (value := values.pop(name)) is not None}
        for name in reading.keys() & {"channels", "load_channels"}:
            reading[name] = tuple(part.strip() for part in reading[name].split(",") if part.strip())
        command(reading=reading, **values)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def offline_settings(config: Path | None, method: MethodName | None = None) -> Settings:
    """The defaults unless a file is named, so that a result does not depend on the machine."""
    settings = load_settings(config) if config else Settings()
    if method:
        return dataclasses.replace(settings, analysis=dataclasses.replace(settings.analysis, method=method))
    return settings


def tell(message: str) -> None:
    """Print a note on standard error. Names from a file cannot send commands to the terminal."""
    print(printable(message), file=sys.stderr, flush=True)


@contextlib.contextmanager
def opened(files: Sequence[Path], reading: ReadingFlags, settings: Settings) -> Iterator["Recording"]:
    """Open recordings and print their notes, including those that come up while they are read."""
    from edge.node.recordings import read_options
    from hal.files import open_recording

    recording = open_recording(files, dataclasses.replace(read_options(settings.source), **reading))
    told = len(recording.notes)
    for note in recording.notes:
        tell(note)
    with contextlib.closing(recording):
        yield recording
    for note in recording.notes[told:]:
        tell(note)


def with_progress(
    blocks: Iterator["Block"], duration_s: float | None, label: str = "Reading"
) -> Iterator["Block"]:
    """Pass blocks on, with a bar on standard error if that is a terminal."""
    if not sys.stderr.isatty():
        yield from blocks
        return
    from rich.console import Console
    from rich.progress import Progress

    # Results that go to the same terminal are printed above the bar; those in a pipe stay there.
    console = Console(stderr=True, soft_wrap=True)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as progress:
        task = progress.add_task(label, total=duration_s)
        for block in blocks:
            yield block
            progress.update(task, completed=block.end_index / block.rate_hz)


def write_signal(
    path: Path,
    source: "Source",
    duration_s: float,
    start_unix_s: float | None,
    *,
    force: bool,
    as_json: bool,
    clock_trusted: bool = True,
    beside: Mapping[str, Path] | None = None,
) -> None:
    """Write a recording with a progress bar, and say what was written."""
    from hal.files.writing import write_recording

    watch = functools.partial(with_progress, duration_s=duration_s, label="Writing")
    write_recording(path, source, start_unix_s, clock_trusted=clock_trusted, overwrite=force, watch=watch)
    start = None if start_unix_s is None else iso_time(start_unix_s)
    names, others = [c.name for c in source.channels], {k: str(v) for k, v in (beside or {}).items()}
    if as_json:
        facts = {"channels": names, "rate_hz": source.rate_hz, "duration_s": duration_s, "start": start}
        print_json({"file": str(path)} | facts | others)
        return
    summary = f"{path}: {duration(duration_s)} of {len(names)} channel(s) at {source.rate_hz:g} Hz"
    summary += f", from {start}" if start else ""
    print(printable(summary + (f", with {' and '.join(others.values())}." if others else ".")))


@contextlib.contextmanager
def until_pipe_closes() -> Iterator[None]:
    """End quietly when the reader of standard output, such as `head`, has had enough."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def as_the_node_has_them(settings: Settings, recording: "Recording") -> tuple[Settings, "Calibration | None"]:
    """Add the limits and the calibration of the node's data folder, if there is one, and say so."""
    from edge.node.calibrating import stored_calibration
    from edge.node.stay_pipeline import settings_for
    from edge.review.journal import limits_in_force
    from edge.store.stay_book import read_register

    data_dir, problems = settings.node.data_dir, list[str]()
    if not os.path.isdir(data_dir):  # noqa: PTH112
        return settings, None
    calibration, alerts = stored_calibration(settings, recording, problems), settings.alerts
    try:
        register = read_register(settings)
        limits = limits_in_force(settings, register.current).limits
        settings = dataclasses.replace(
            settings_for(register.current, register, settings, problems), alerts=limits
        )
    except InputError as error:
        problems.append(f"Only the limits of the settings are used. {error}")
    used = ["the calibration"] * bool(calibration) + ["the present stay's limits"] * (
        settings.alerts != alerts
    )
    for note in problems + [f"Using {' and '.join(used)} from {data_dir}."] * bool(used):
        tell(note)
    return settings, calibration
