"""Who is let in, and what the command says of settings that it cannot use."""

import http.client
import json
import ssl
from base64 import b64encode

import pytest

from edge.board.settings import PageSettings
from edge.settings.keys import BadKey
from tests.support.board import BoardProcess
from tests.support.broker import Mosquitto
from tests.support.certificates import make_certificate
from tests.support.command import bednode

JSON = {"Content-Type": "application/json"}
SILENCE = json.dumps({"action": "silence", "alert": "broker-lost"})


@pytest.fixture(scope="module")
def mqtt(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield {"url": broker.url}


def status(board, path, headers, body=None, context=None):
    if context:
        connection = http.client.HTTPSConnection("127.0.0.1", board.port, timeout=30, context=context)
    else:
        connection = http.client.HTTPConnection("127.0.0.1", board.port, timeout=30)
    try:
        connection.request("GET" if body is None else "POST", path, body, headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_the_board_s_own_page_may_read_and_command(tmp_path, mqtt):
    with BoardProcess(tmp_path, mqtt) as board:
        assert board.url.startswith("http://127.0.0.1:")
        own = {"Origin": board.url.rstrip("/"), "Sec-Fetch-Site": "same-origin"}
        assert (status(board, "/changes", own), status(board, "/action", own | JSON, SILENCE)) == (200, 202)
        for other in (
            {"Origin": "http://other.example"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "same-site"},
            {"Host": f"other.example:{board.port}"},
        ):
            assert status(board, "/changes", other) == status(board, "/action", other | JSON, SILENCE) == 403
        assert status(board, "/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}) == 200
        assert status(board, "/action", {"Content-Type": "text/plain"}, SILENCE) == 415
        bodies = ("{", "[]", b"\xff", "{}", " " * 2000)
        assert [status(board, "/action", JSON, body) for body in bodies] == [400, 400, 400, 409, 413]
        assert status(board, "/..%2Fweb.py", {}) == 404


def test_a_password_guards_everything_and_cannot_be_tried_without_end(tmp_path, mqtt):
    authority = make_certificate(tmp_path, "ca")
    certificate, key = make_certificate(tmp_path, "page", authority)
    context = ssl.create_default_context(cafile=authority[0])
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    (tmp_path / "password").write_text("\ufeffnight: früh\r\n", encoding="utf-8")
    right, wrong = ({"Authorization": b"Basic " + b64encode(w.encode())} for w in ("a:night: früh", "a:b"))
    with BoardProcess(tmp_path, mqtt, password_file="password", cert_file=certificate, key_file=key) as board:
        for path, body, allowed in (("/", None, 200), ("/changes", None, 200), ("/action", SILENCE, 202)):
            answers = [status(board, path, JSON | login, body, context) for login in ({}, wrong, right)]
            assert answers == [401, 401, allowed]
        guesses = ({"Authorization": b"Basic " + b64encode(b"a:%d" % number)} for number in range(10))
        assert [status(board, "/", guess, None, context) for guess in guesses] == [401] * 9 + [429]


@pytest.mark.parametrize("listen", ["0.0.0.0", "::", "192.0.2.1"])
def test_any_other_address_needs_a_password_and_tls(tmp_path, listen):
    for keys in ({}, {"password_file": tmp_path}, {"cert_file": tmp_path}):
        with pytest.raises(BadKey, match="needs a password and TLS"):
            PageSettings(listen=listen, **keys)
    assert PageSettings(listen=listen, password_file=tmp_path, cert_file=tmp_path).listen == listen


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ('[board]\npassword_file = "short"', "at least 8 characters"),
        ('[board]\npassword_file = "gone"', "Cannot read board.password_file"),
        ('[board]\ncert_file = "short"', "Cannot load board.cert_file"),
        ('[board]\nbeds = ["bed 1"]', "not a node's name"),
        ('username = "a"\npassword_file = "gone"', "cannot read mqtt.password_file"),
        ("[node]", "Allowed: mqtt, board"),
    ],
)
def test_bad_settings_are_named(tmp_path, capsys, mqtt, lines, complaint):
    (tmp_path / "short").write_text("1234\n")
    (tmp_path / "board.toml").write_text(f'[mqtt]\nurl = "{mqtt["url"]}"\n{lines}\n')
    outcome = bednode(capsys, "board", "--config", tmp_path / "board.toml", "--port", 0)
    assert outcome.status == 2 and complaint in outcome.err


def test_bad_usage_and_a_port_in_use_are_named(tmp_path, capsys, mqtt):
    assert "Give one of" in bednode(capsys, "board").err
    assert "--broker: it must be mqtt://" in bednode(capsys, "board", "--broker", "nonsense").err
    (tmp_path / "board.toml").write_text(f'[mqtt]\nurl = "{mqtt["url"]}"\n[board]\ndata_dir = "."\n')
    outcome = bednode(
        capsys, "board", "--config", tmp_path / "board.toml", "--port", mqtt["url"].split(":")[2]
    )
    assert outcome.status == 1 and "choose another --port" in outcome.err
