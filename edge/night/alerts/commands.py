"""Checks and carries out a carer's commands. One that is refused changes nothing."""

from collections.abc import Mapping
from typing import Any

from edge.night.alerts.limits import LimitsInForce
from edge.night.alerts.standing import StandingAlerts
from edge.records.alerts import ALERTS
from edge.records.command import EVERY_ALERT, LONGEST_PAUSE_S, CommandRefused, sender_of
from edge.settings.alerts import SETTABLE
from edge.settings.keys import BadKey

_ARGUMENTS = {"acknowledge": {"alert"}, "pause": {"seconds"}, "resume": set[str](), "test": set[str]()}


def obey(command: Mapping[str, Any], origin: str, alerts: StandingAlerts, in_force: LimitsInForce) -> None:
    """`origin` says in the journal how it came, such as "over MQTT"."""
    verb, by = command.get("command"), sender_of(command)
    arguments = {key: value for key, value in command.items() if key not in ("command", "by")}
    occurrence = arguments.pop("id", None) if verb == "acknowledge" else None
    if occurrence is not None:
        arguments.setdefault("alert", EVERY_ALERT)
    if verb == "set":
        _set(arguments, origin, by, alerts, in_force)
    elif not isinstance(verb, str) or verb not in _ARGUMENTS:
        raise CommandRefused("it is not acknowledge, pause, resume, set, mark or test")
    elif arguments.keys() != _ARGUMENTS[verb]:
        raise CommandRefused(f"{verb} takes {' and '.join(_ARGUMENTS[verb]) or 'nothing'}, and nothing else")
    elif verb == "acknowledge":
        for name in _answered(arguments["alert"], occurrence, alerts):
            alerts.acknowledge(name, origin, by)
    elif verb == "pause":
        seconds = arguments["seconds"]
        if type(seconds) not in (int, float) or not 1 <= seconds <= LONGEST_PAUSE_S:
            raise CommandRefused(f"a pause must last from 1 to {LONGEST_PAUSE_S} seconds")
        alerts.pause(seconds, f"For {seconds:g} s, {origin}.", by)
    elif verb == "resume":
        alerts.resume(f"By a command {origin}.", by)
    elif alerts.paused_s is not None or "test" in in_force.limits.disabled:
        raise CommandRefused("the alerts are paused or test is disabled, so nobody would be called")
    else:
        alerts.raise_("test", alerts.now_s, f"A drill, started {origin}. Nothing is wrong.", by)


def _answered(wanted: object, occurrence: object, alerts: StandingAlerts) -> list[str]:
    if wanted not in (EVERY_ALERT, *ALERTS):
        raise CommandRefused(f"the alert must be {EVERY_ALERT}, or one of {', '.join(ALERTS)}")
    listed = [each for each in alerts.listed() if wanted in (each["name"], EVERY_ALERT)]
    if wanted != EVERY_ALERT and not listed:
        raise CommandRefused(f"{wanted} has not been raised")
    names = [each["name"] for each in listed if occurrence in (None, each["id"])]
    if occurrence is not None and not names:
        raise CommandRefused("that occurrence of the alert is no longer listed")
    return names


def _set(
    values: Mapping[str, Any], origin: str, by: str | None, alerts: StandingAlerts, in_force: LimitsInForce
) -> None:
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
    alerts.announce("limits_set", alerts.now_s, f"{changes}, {origin}.", by=by)


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"
