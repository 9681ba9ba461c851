"""`bednode setup`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from edge.cli.provision import provision
from edge.settings.keys import BadKey
from hal.errors import BednodeError, InputError

if TYPE_CHECKING:
    from edge.provision.answers import Answers

_NONE = "none"
_QUESTIONS = {
    "kit": "Which sensors? one-leg, four-legs, ads1x15 or mcc128",
    "sleeper": "Is the sleeper a child or an adult? Neither fits a baby",
    "name": "A name for the bed, in small letters",
    "broker": "Where do alerts go? The address of Home Assistant's MQTT broker, or none",
    "username": "The broker's user name, or none",
    "password": "The broker's password",
    "wifi": "The Wi-Fi network's name, or none for a cable",
    "wifi_password": "The Wi-Fi password, or nothing for an open network",
    "country": "The country, as two letters such as GB or US",
    "time_zone": "The time zone, such as Europe/London",
    "ssh_key": "The file of your public SSH key, or none",
}
# A question is put only if this other one had an answer.
_FOLLOWS = {"username": "broker", "password": "username", "wifi_password": "wifi", "country": "wifi"}
_KEY_FILES = ("id_ed25519.pub", "id_ecdsa.pub", "id_rsa.pub")


def _flag(name: str) -> Any:
    return typer.Option(help=f"{_QUESTIONS[name]}.", metavar="TEXT", show_default=False)


def setup(
    context: typer.Context,
    card: Annotated[
        str | None,
        typer.Argument(help="The flashed card's 'bootfs' drive, or an image, or none.", show_default=False),
    ] = None,
    kit: Annotated[str | None, _flag("kit")] = None,
    sleeper: Annotated[str | None, _flag("sleeper")] = None,
    name: Annotated[str | None, _flag("name")] = None,
    broker: Annotated[str | None, _flag("broker")] = None,
    username: Annotated[str | None, _flag("username")] = None,
    password: Annotated[str | None, _flag("password")] = None,
    wifi: Annotated[str | None, _flag("wifi")] = None,
    wifi_password: Annotated[str | None, _flag("wifi_password")] = None,
    country: Annotated[str | None, _flag("country")] = None,
    time_zone: Annotated[str | None, _flag("time_zone")] = None,
    ssh_key: Annotated[str | None, _flag("ssh_key")] = None,
    sounder: Annotated[bool, typer.Option("--sounder", help="A sounder and its button are wired.")] = False,
    config: Annotated[Path, typer.Option(metavar="FILE", help="The settings to write.")] = Path("bed.toml"),
    wheelhouse: Annotated[Path | None, typer.Option(metavar="DIR", help="As for `provision`.")] = None,
    check: Annotated[bool, typer.Option(help="Try the broker's login.")] = True,
    force: Annotated[bool, typer.Option("--force", help="Replace the settings if they exist.")] = False,
) -> None:
    """Ask a few questions, write the settings, and prepare the card. A flag answers its question."""
    from edge.provision.answers import Answers
    from hal.files.output import check_free

    check_free(config, force)
    answers, problem = Answers(sounder=sounder), None
    for question in _QUESTIONS:
        answers = _answered(answers, question, context.params[question])
    while check and (problem := answers.broker_problem()) and broker is None:
        print(problem)
        if (
            not _asked("Type the broker's details again? yes or no", "yes", "--no-check")
            .lower()
            .startswith("y")
        ):
            break
        for question in ("broker", "username", "password"):
            answers = _answered(answers, question, None)
    _write(config, answers.text())
    print(f"Wrote {config}. Keep it, as you need it for the next card.")
    later = f"bednode provision CARD --config {config}"
    if problem:
        raise BednodeError(f"{problem}\nCorrect [mqtt] in {config}, and then run: {later}")
    if answers.broker and check:
        print("The broker took the login.")
    if not (answers.broker or sounder):
        print("With no broker and no sounder, NO ALERT WILL REACH ANYBODY.")
    card = card or _asked("Where is the flashed card's 'bootfs' drive? Or none, for later", _NONE, "CARD")
    if card.strip().lower() == _NONE:
        print(f"When the card is flashed, run: {later}")
    else:
        # A folder that is dragged onto a terminal comes in quotes.
        provision(Path(card.strip().strip("'\"")).expanduser(), config, wheelhouse=wheelhouse)


def _answered(answers: "Answers", question: str, given: str | None) -> "Answers":
    """A wrong flag is an error, and a wrong answer is asked for again."""
    flag, secret = f"--{question.replace('_', '-')}", question.endswith("password")
    # The country also gives the frequency of the mains, which sets this converter's rate.
    needed = question == "country" and answers.kit == "ads1x15"
    if question in _FOLLOWS and not (getattr(answers, _FOLLOWS[question]) or needed) and given is None:
        return answers
    while True:
        text = given if given is not None else _asked(_QUESTIONS[question], _default(question), flag, secret)
        text = text if secret or question == "wifi" else text.strip()
        text = text.lower() if question in ("kit", "sleeper") else text
        may_be_none = _NONE in _QUESTIONS[question] and text.strip().lower() in (_NONE, "no", "n")
        changes: dict[str, Any] = {question: "" if may_be_none else text}
        if not (problem := _problem(tried := answers._replace(**changes))):
            return tried
        if given is not None:
            raise InputError(f"{flag}: {problem}")
        print(problem[0].upper() + problem[1:])


def _problem(answers: "Answers") -> str | None:
    from edge.provision.answers import KITS

    if answers.kit not in KITS:
        return f"it must be one of {', '.join(KITS)}."
    if not answers.sleeper:
        return "it must be child or adult."
    if answers.ssh_key and not _is_file(answers.ssh_key):
        return f"there is no file {answers.ssh_key}. Make a key with: ssh-keygen -t ed25519"
    try:
        answers.settings()
    except BadKey as error:
        return error.problem
    return None


def _is_file(typed: str) -> bool:
    try:
        return Path(typed).expanduser().is_file()
    except (OSError, RuntimeError):
        return False


def _default(question: str) -> str | None:
    """None where a guess could be wrong unseen."""
    if question == "ssh_key":
        return next(
            (str(path) for name in _KEY_FILES if (path := Path.home() / ".ssh" / name).is_file()), _NONE
        )
    if question == "time_zone":
        return os.path.realpath("/etc/localtime").partition("zoneinfo/")[2] or None
    return {"name": "bed", "password": "", "wifi_password": ""}.get(question)


def _asked(question: str, default: str | None, flag: str, secret: bool = False) -> str:
    try:
        return str(typer.prompt(question, default, hide_input=secret, show_default=not secret))
    except typer.Abort:
        raise InputError(f"\nThat question got no answer. Answer it, or give {flag}.") from None


def _write(path: Path, text: str) -> None:
    try:
        path.touch(0o600)
        path.chmod(0o600)
        path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write the settings ({error.strerror}). See --config.") from None
