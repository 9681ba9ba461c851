"""Checks and carries out a carer's commands. One that is refused changes nothing."""

from collections.abc import Mapping
from typing import Any

from edge.night.alerts.limits import LimitsInForce
from edge.night.alerts.standing import StandingAlerts
from edge.records.alerts import ALERTS
from edge.records.command import EVERY_ALERT, LONGEST_PAUSE_S, CommandRefused
from edge.settings.alerts import SETTABLE
from edge.settings.keys import BadKey

_ARGUMENTS = {"acknowledge": {"alert"}, "pause": {"seconds"}, "resume": set[str]()}


def obey(command: Mapping[str, Any], origin: str, alerts: StandingAlerts, in_force: LimitsInForce) -> None:
    """`origin` says in the journal how it came, such as "over MQTT"."""
    verb, arguments = command.get("command"), {k: value for k, value in command.items() if k != "command"}
    if verb == "set":
        _set(arguments, origin, alerts, in_force)
    elif not isinstance(verb, str) or verb not in _ARGUMENTS:
        raise CommandRefused("it is not acknowledge, pause, resume, set or mark")
    elif arguments.keys() != _ARGUMENTS[verb]:
        raise CommandRefused(f"{verb} takes {' and '.join(_ARGUMENTS[verb]) or 'nothing'}, and nothing else")
    elif verb == "acknowledge":
        _acknowledge(arguments["alert"], origin, alerts)
    elif verb == "pause":
        seconds = arguments["seconds"]
        if type(seconds) not in (int, float) or not 1 <= seconds <= LONGEST_PAUSE_S:
            raise CommandRefused(f"a pause must last from 1 to {LONGEST_PAUSE_S} seconds")
        alerts.pause(seconds, f"For {seconds:g} s, {origin}.")
    else:
        alerts.resume(f"By a command {origin}.")


def _acknowledge(wanted: object, origin: str, alerts: StandingAlerts) -> None:
    listed = [each["name"] for each in alerts.listed()]
    if wanted not in (EVERY_ALERT, *ALERTS):
        raise CommandRefused(f"the alert must be {EVERY_ALERT}, or one of {', '.join(ALERTS)}")
    if wanted != EVERY_ALERT and wanted not in listed:
        raise CommandRefused(f"{wanted} has not been raised")
    for name in listed:
        if wanted in (name, EVERY_ALERT):
            alerts.acknowledge(name, f"{name}, {origin}.")


def _set(values: Mapping[str, Any], origin: str, alerts: StandingAlerts, in_force: LimitsInForce) -> None:
    if not values or not values.keys() <= set(SETTABLE):
        raise CommandRefused(f"set takes one or more of {', '.join(SETTABLE)}")
    before = in_force.fields()
    try:
        in_force.change(values)
    except BadKey as error:
        raise CommandRefused(str(error).rstrip(".")) from None
    after = in_force.fields()
    # A new profile changes limits that were not named.
    changed = [name for name in SETTABLE if name in values or before[name] != after[name]]
    changes = "; ".join(f"{name} from {_shown(before[name])} to {_shown(after[name])}" for name in changed)
    alerts.announce("limits_set", alerts.now_s, f"{changes}, {origin}.")


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"
