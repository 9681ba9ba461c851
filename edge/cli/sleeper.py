"""`bednode sleeper`."""

import sys
from datetime import datetime
from typing import Annotated, Any, Literal

import typer

from edge.cli.options import ConfigOption, JsonOption, print_json
from edge.diagnose.words import counted
from edge.night.day import LocalDay
from edge.node.admissions import admit_request, ask_about_stays, check_profile
from edge.records.envelope import Body
from edge.settings import Settings, load_settings
from edge.store.stays import Admission
from hal.errors import BednodeError, InputError

sleeper = typer.Typer(
    no_args_is_help=True, help="Say who sleeps in the bed, or erase a stay. The service may be running."
)

_ROW = "{:<9}  {:<16}  {:<16}  {}"


@sleeper.command()
def admit(
    name: Annotated[str, typer.Argument(help="It goes out in `state`, so initials may be wiser.")],
    profile: Annotated[
        Literal["adult", "child"] | None,
        typer.Option("--profile", help="Chooses the alerts' limits. Default: alerts.profile."),
    ] = None,
    weight_kg: Annotated[
        float | None, typer.Option("--weight", metavar="KG", help="Their weight. Default: it is learnt.")
    ] = None,
    patient: Annotated[
        str | None, typer.Option("--patient", metavar="Patient/ID", help="Whose FHIR Observations they are.")
    ] = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Begin a stay. The last one ends, with its alerts and all that was learnt of that sleeper."""
    settings = load_settings(config)
    admission = Admission(name, profile or settings.alerts.profile, weight_kg, patient)
    check_profile(settings, admission.profile)
    answer = ask_about_stays(settings, admit_request(admission))
    if as_json:
        print_json(answer["begun"])
    else:
        if answer["ended"]["name"]:
            print(f"Discharged {_who(answer['ended'])}.")
        print(f"Admitted {_who(answer['begun'])}, as stay {answer['begun']['stay']}.")
    if patient and not settings.fhir:
        _tell("The settings have no [fhir] table, so only `bednode export` gives Observations.")
    if settings.fhir and not patient:
        _tell("No --patient was given, so this stay gives no FHIR Observations.")
    _check_saved(answer)


@sleeper.command()
def discharge(config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """End the present stay. Its records are kept, and the bed is still watched."""
    settings = load_settings(config)
    answer = ask_about_stays(settings, {"ask": "discharge"})
    if as_json:
        print_json(answer["ended"])
    else:
        print(f"Ended stay {answer['ended']['stay']}: {_who(answer['ended'])}.")
        print(f"The bed is still watched, with the profile {settings.alerts.profile}.")
    _check_saved(answer)


@sleeper.command()
def show(config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """List the stays, the present one first."""
    settings = load_settings(config)
    answer = ask_about_stays(settings, {"ask": "stays"})
    if not as_json:
        print(_ROW.format("Stay", "Began", "Ended", "Sleeper"))
    for stay in reversed(answer["stays"]):
        if as_json:
            print_json(stay)
        else:
            print(_ROW.format(stay["stay"], *_times(stay, settings), _who(stay)))
    if answer["dropped"]:
        _tell(f"The list has had no room for {counted(answer['dropped'], 'older stay')}.")
    for fault in answer["faults"]:
        _tell(fault)


@sleeper.command()
def erase(
    stay: Annotated[str, typer.Argument(help="Its id from `bednode sleeper show`, or the sleeper's name.")],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Remove a stay's records, raw signal and pictures from this unit, for good."""
    settings = load_settings(config)
    answer = ask_about_stays(settings, {"ask": "stays", "find": stay})
    if "not_found" in answer:
        raise InputError(answer["not_found"])
    [found] = answer["stays"]
    if not yes:
        _confirm(found, settings)
    erased = ask_about_stays(settings, {"ask": "erase", "stay": found["stay"]})
    if as_json:
        print_json(erased)
        return
    parts = {"records": "record", "raw_files": "raw file", "pictures": "picture"}
    parts |= {"damaged_journals": "damaged journal"} if erased["damaged_journals"] else {}
    gone = ", ".join(counted(erased[key], word) for key, word in parts.items())
    print(f"Erased stay {found['stay']}: {gone}.")
    print("What has left the unit is not erased: the broker's and the ward's data, exports and reports.")


def _confirm(stay: Body, settings: Settings) -> None:
    began, ended = _times(stay, settings)
    _tell(f"Stay {stay['stay']}, from {began} to {ended}: {_who(stay)}.")
    _tell("Its records, raw signal and pictures will be gone for good, even records not yet delivered.")
    _tell("So will any damaged journal that was set aside.")
    if stay["ended"] is None:
        _tell("It is the present stay, so it ends, and nobody is admitted afterwards.")
    print("Type yes to erase it: ", end="", file=sys.stderr, flush=True)
    if not (answer := sys.stdin.readline()):
        raise InputError("\nNo answer came, and nothing was erased. In a script, use --yes.")
    if answer.strip().lower() not in ("y", "yes"):
        raise BednodeError("Nothing was erased.")


def _who(stay: Body) -> str:
    weight = stay["weight_kg"] and f"{stay['weight_kg']:g} kg"
    facts = ", ".join(filter(None, (stay["profile"], weight, stay["patient"])))
    return f"{stay['name'] or 'no admission'}{f' ({facts})' if facts else ''}"


def _times(stay: Body, settings: Settings) -> list[str]:
    zone = LocalDay(settings.night).zone
    return [
        f"{datetime.fromisoformat(time).astimezone(zone):%Y-%m-%d %H:%M}" if time else "now"
        for time in (stay["began"], stay["ended"])
    ]


def _check_saved(answer: dict[str, Any]) -> None:
    if answer["unsaved"]:
        raise BednodeError(f"{answer['unsaved']} It holds for now, but not after a restart. Check the card.")


def _tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
