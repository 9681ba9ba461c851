"""The `bednode` program. Command modules import what is heavy inside the command, to start quickly."""

import importlib
import os
import sys

import typer

from edge import VERSION
from hal.errors import BednodeError, InputError

# Each command is the function or group of its name, in the module of its name.
_COMMANDS = {
    "The node": (
        "demo",
        "run",
        "alerts",
        "mark",
        "review",
        "trend",
        "sleeper",
        "calibrate",
        "report",
        "export",
    ),
    "Its data": ("backup", "restore"),
    "A ward": ("board",),
    "Diagnosis": ("status", "doctor", "top", "bench", "bundle"),
    "Recordings": ("replay", "validate", "simulate", "fit-pressure"),
    "Installing": ("setup", "provision", "wheelhouse"),
}
_ON_THE_UNIT = {*_COMMANDS["The node"], *_COMMANDS["Its data"], *_COMMANDS["Diagnosis"]} - {"trend"}
_OTHER_MODULE = {"wheelhouse": "provision", "restore": "backup"}


def build_app(wanted: str | None = None) -> typer.Typer:
    """With the name of a command, only that one is loaded."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback(invoke_without_command=True)
    def bednode(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
        """A bed monitor: presence, heart rate and breathing from force sensors. Not a medical device."""
        if version:
            print(VERSION)
            raise typer.Exit

    panels = {name: panel for panel, names in _COMMANDS.items() for name in names}
    for name in [wanted] if wanted is not None and wanted in panels else panels:
        function = name.replace("-", "_")
        module = importlib.import_module(f"edge.cli.{_OTHER_MODULE.get(name, function)}")
        if isinstance(command := getattr(module, function), typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panels[name])
        else:
            app.command(name, rich_help_panel=panels[name])(command)
    return app


def main() -> None:
    # The arrays are small: more threads would only cost memory and wake-ups.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # One huge page under a buffer would add 2 MB at a stroke.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    command = sys.argv[1] if len(sys.argv) > 1 else None
    try:
        # The node's lock, socket and signals are those of POSIX, which Windows lacks.
        if command in _ON_THE_UNIT and not hasattr(os, "fork"):
            raise InputError(f"bednode {command} needs Linux or macOS. Log in to the unit and run it there.")
        build_app(command)(prog_name="bednode")
    except BednodeError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
