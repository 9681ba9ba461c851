import pytest
from typer.testing import CliRunner

from edge.cli import setup as command
from edge.cli.main import build_app
from edge.settings import load_settings
from hal.errors import BednodeError, InputError
from tests.support.broker import Mosquitto, free_port

FLAGS = {"kit": "four-legs", "sleeper": "child", "name": "mia", "broker": "none", "wifi": "none"}
FLAGS |= {"time-zone": "Europe/Oslo", "ssh-key": "none"}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


def setup(*arguments, typed=None, **changed):
    flags = (
        [] if typed else [f"--{name.replace('_', '-')}={text}" for name, text in (FLAGS | changed).items()]
    )
    answers = "".join(f"{line}\n" for line in typed or ())
    return (
        CliRunner()
        .invoke(build_app("setup"), ["setup", *flags, *arguments], answers, catch_exceptions=False)
        .stdout
    )


def test_slips_are_asked_again_and_odd_text_stays_text(tmp_path, broker, monkeypatch):
    prepared = []
    monkeypatch.setattr(command, "provision", lambda *given, **_: prepared.append(given))
    ssid, password = 'Café "5G" \\ [x]', 'pa"ss\\ #word '
    typed = ["two legs", "One-Leg", "baby", "child", "Mia's bed", "mia", f"127.0.0.1:{free_port()}", "none"]
    typed += [
        ssid,
        "short",
        password,
        "UK",
        "us",
        "America/Chikago",
        "America/Chicago",
        "nowhere.pub",
        "none",
    ]
    said = setup(typed=[*typed, "yes", broker.url, "none", f"'{tmp_path}'"])
    settings = load_settings(tmp_path / "bed.toml")
    assert (settings.source.driver, settings.source.nau7802.cells, settings.source.mains_hz) == (
        "nau7802",
        1,
        60,
    )
    assert (settings.provision.wifi.ssid, settings.provision.wifi.password) == (ssid, password)
    assert (settings.alerts.profile, settings.night.time_zone) == ("child", "America/Chicago")
    assert (settings.mqtt.url, settings.alerts.remote_control) == (broker.url, True)
    assert "Did you mean 'America/Chicago'" in said and "took the login" in said and password not in said
    assert [card for card, _ in prepared] == [tmp_path]
    assert (tmp_path / "bed.toml").stat().st_mode & 0o777 == 0o600


def test_flags_answer_everything_and_settings_are_not_replaced_unasked(tmp_path):
    assert "NO ALERT WILL REACH ANYBODY" in setup("none", broker="No", wifi="none ")
    assert len(load_settings(tmp_path / "bed.toml").source.wiring) == 8
    with pytest.raises(InputError, match="--force"):
        setup("none", kit="one-leg")
    assert "NO ALERT" not in setup("none", "--force", "--sounder")


def test_a_broker_that_fails_stops_the_card_and_loses_no_answer(tmp_path):
    with pytest.raises(BednodeError, match=r"Correct \[mqtt\] in bed\.toml"):
        setup("none", broker=f"127.0.0.1:{free_port()}", username="mia", password="secret")
    assert load_settings(tmp_path / "bed.toml").mqtt.password == "secret"


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"kit": "six"}, "--kit: .*one-leg"),
        ({"sleeper": ""}, "child or adult"),
        ({"ssh-key": "~.ssh/id.pub"}, "no file"),
        ({"kit": "ads1x15"}, "give --country"),
        ({"wifi": "Home"}, "give --wifi-password"),
    ],
)
def test_a_wrong_or_missing_flag_is_named(tmp_path, changed, message):
    with pytest.raises(InputError, match=message):
        setup("none", **changed)
    assert not (tmp_path / "bed.toml").exists()
