"""`bednode alerts`."""

import math
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from edge.cli.options import ByOption, ConfigOption, JsonOption, print_json
from edge.diagnose.status import STALE_S
from edge.night.day import LocalDay
from edge.node.control import ask
from edge.records.alerts import ALERTS, URGENCY
from edge.records.command import EVERY_ALERT
from edge.records.envelope import Body
from edge.settings import Settings, load_settings
from edge.settings.alerts import SETTABLE
from hal.errors import BednodeError, InputError

alerts = typer.Typer(help="Show, acknowledge or pause the running node's alerts, or change their limits.")

_ANSWER_S = 5.0
_WHY = {
    "disabled": "Disabled in the settings",
    "not_set_up": "Not set up",
    "obscured": "Cannot be watched just now",
}


@alerts.callback(invoke_without_command=True)
def without_a_command(
    context: typer.Context, config: ConfigOption = None, as_json: JsonOption = False
) -> None:
    context.obj = config, as_json
    if context.invoked_subcommand is None:
        _answer(context, None, config, as_json)


@alerts.command()
def show(context: typer.Context, config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """List the alerts, and those that are not being watched. This is the default."""
    _answer(context, None, config, as_json)


@alerts.command()
def limits(context: typer.Context, config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """List the limits in force."""
    _answer(context, None, config, as_json, shown_limits=SETTABLE)


@alerts.command()
def acknowledge(
    context: typer.Context,
    alert: Annotated[str, typer.Argument(help=f"Its name, or {EVERY_ALERT}.")],
    occurrence: Annotated[str | None, typer.Option("--id", help="Answer only this occurrence of it.")] = None,
    by: ByOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say that an alert has been seen. It stands until its cause ends, but calls nobody."""
    _answer(context, {"command": "acknowledge", "alert": alert, "id": occurrence, "by": by}, config, as_json)


@alerts.command()
def pause(
    context: typer.Context,
    seconds: Annotated[int, typer.Argument(help="At most 3600.")],
    by: ByOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Announce no alert for a time, while a carer is in the room."""
    _answer(context, {"command": "pause", "seconds": seconds, "by": by}, config, as_json)


@alerts.command()
def resume(
    context: typer.Context, by: ByOption = None, config: ConfigOption = None, as_json: JsonOption = False
) -> None:
    """End a pause now."""
    _answer(context, {"command": "resume", "by": by}, config, as_json)


@alerts.command()
def test(
    context: typer.Context, by: ByOption = None, config: ConfigOption = None, as_json: JsonOption = False
) -> None:
    """Start a drill: a test alarm that goes to every screen, phone and relay until it is answered."""
    _answer(context, {"command": "test", "by": by}, config, as_json)


@alerts.command("set")
def set_limits(
    context: typer.Context,
    pairs: Annotated[
        list[str],
        typer.Argument(
            metavar="KEY=VALUE...", help="Keys of the alerts table. KEY= gives one back to the settings."
        ),
    ],
    by: ByOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Change limits or the profile for this stay, with no restart."""
    values = dict(map(key_and_value, pairs))
    shown = SETTABLE if "profile" in values else tuple(values)
    _answer(context, values | {"command": "set", "by": by}, config, as_json, shown_limits=shown)


def key_and_value(pair: str) -> tuple[str, float | str | None]:
    name, equals, text = pair.partition("=")
    if not equals or name not in SETTABLE:
        raise InputError(f"Found {pair!r}. Write KEY=VALUE, with one of these keys: {', '.join(SETTABLE)}.")
    try:
        return name, float(text) if math.isfinite(float(text)) else text
    except ValueError:
        return name, text or None


def _answer(
    context: typer.Context,
    command: Body | None,
    config: Path | None,
    as_json: bool,
    shown_limits: tuple[str, ...] = (),
) -> None:
    # The options may stand before the command or after it.
    settings, as_json = load_settings(config or context.obj[0]), as_json or context.obj[1]
    # A node that has not been restarted since an upgrade knows neither key.
    command = command and {
        k: value for k, value in command.items() if value is not None or k not in ("id", "by")
    }
    answer = ask(settings.node.data_dir, {"ask": "alerts", "obey": command}, _ANSWER_S)
    if "refused" in answer:
        raise InputError(f"Nothing was changed: {answer['refused']}.")
    state, in_force = answer["state"], answer["limits"]
    if state is None:
        raise BednodeError("The node has not measured anything yet. See: bednode status")
    if as_json:
        print_json({name: state[name] for name in ("alerts", "paused_s", "unwatched")} | {"limits": in_force})
    elif shown_limits:
        for name in shown_limits:
            print(
                f"{name} = {_plain(in_force[name])}"
                + "  (set by command)" * (name in in_force["set_by_command"])
            )
    else:
        print(*_lines(state, settings), sep="\n")
    if why := answer.get("unsaved"):
        raise BednodeError(f"It holds for now, but not after a restart, because {why}")
    if (answer.get("state_age_s") or 0) > STALE_S / min(1.0, settings.source.speed):
        raise BednodeError("The node has stopped measuring, so this is out of date. See: bednode status")


def _lines(state: Body, settings: Settings) -> list[str]:
    lines, zone = [], LocalDay(settings.night).zone
    if (left_s := state["paused_s"]) is not None:
        lines.append(f"Paused for another {left_s // 60} min {left_s % 60} s. No alert is announced.")
    for alert in state["alerts"]:
        since = f"{datetime.fromisoformat(alert['since']).astimezone(zone):%Y-%m-%d %H:%M:%S}"
        answer = URGENCY[alert["priority"]].lower() + ", escalated" * alert.get("escalated", False)
        if alert["acknowledged"]:
            answer = " by ".join(filter(None, ("acknowledged", alert.get("acknowledged_by"))))
        elif alert["ended"] or alert.get("covered_by"):
            answer = "ended, and not yet acknowledged" if alert["ended"] else f"part of {alert['covered_by']}"
        lines.append(
            f"{alert['name']} ({alert['priority']}) since {since}: {answer}. {ALERTS[alert['name']].advice}"
        )
    if not state["monitoring"]:
        lines.append("The bed is not being monitored.")
    lines = lines or ["No alerts."]
    for why, title in _WHY.items():
        if names := [name for name, reason in state["unwatched"].items() if reason == why]:
            lines.append(f"{title}: {', '.join(names)}.")
    return lines


def _plain(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"
