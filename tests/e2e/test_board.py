"""The board's page in Chromium, against real Mosquitto."""

import contextlib
import functools
import http.server
import json
import signal
import threading

import psutil
import pytest
from playwright.sync_api import expect

from edge.demo.ward import BEDS
from hal.sim.scenario import Action, Move, Scenario, Span
from tests.support.board import PHONE, BoardProcess, alert, event, replayed, screen_of, state
from tests.support.broker import wait_for
from tests.support.browser import chromium
from tests.support.node import NodeProcess
from tests.support.ward import WardBroker, WardClient

APNOEA = alert("no_breathing", "high")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def ward(tmp_path):
    with WardBroker(tmp_path, ["bed-1"]) as broker:
        yield broker


@contextlib.contextmanager
def watching(browser, folder, ward, login="ward.board", **options):
    with BoardProcess(folder, ward.login(login)) as board, screen_of(browser, board.url, **options) as screen:
        expect(screen.page.locator("#notices")).to_contain_text("No bed has been heard")
        screen.turn_sound_on()
        yield board, screen


def commands(bed):
    return [json.loads(heard.text) for heard in list(bed.heard)]


def test_an_apnoea_reaches_the_board_and_its_acknowledgement_the_journal(browser, tmp_path, ward):
    night = Scenario(rate_hz=125.0, moves=(Move(Action.ENTER, 6),), breathing_pauses=(Span(70),))
    tables = {"source": replayed(tmp_path, night, 900, speed=15), "alerts": {"remote_control": True}}
    with (
        watching(browser, tmp_path, ward) as (_, screen),
        WardClient(ward.login("ward.calls"), ["bednode/bed-1/state"]) as calls,
        NodeProcess(tmp_path, mqtt=ward.login("bed-1"), **tables) as node,
    ):
        node.start()
        expect(screen.alarm("bed-1", "No breathing")).to_contain_text("Go now")
        assert screen.is_sounding()
        screen.acknowledge("bed-1", "No breathing")

        def acknowledged():
            listed = json.loads(calls.heard[-1].text)["alerts"]
            return [each["name"] for each in listed if each["acknowledged"]]

        assert wait_for(acknowledged) == ["no_breathing"]
        (record,) = wait_for(lambda: [each for each in node.records() if each.get("event") == "acknowledged"])
        assert record["detail"] == "no_breathing, over MQTT."


def test_a_killed_node_s_tile_alarms_and_is_remembered(browser, tmp_path, ward):
    with (
        watching(browser, tmp_path, ward) as (board, screen),
        NodeProcess(tmp_path, mqtt=ward.login("bed-1"), source={"speed": 10}) as node,
    ):
        node.start()
        tile = screen.tile("bed-1")
        expect(tile.locator(".heart .value")).to_be_visible()
        expect(tile).to_contain_text("Simulated, not a real bed")
        assert not screen.is_sounding()
        node.stop(signal.SIGKILL)
        expect(screen.alarm("bed-1", "Unit offline")).to_be_visible()
        assert screen.is_sounding() and tile.locator(".value").all_text_contents() == ["", ""]

        # The broker forgets the node too, so that only the board's own memory is left.
        assert board.stop() == 0
        with WardClient(ward.login("bed-1")) as bed:
            bed.publish("bednode/bed-1/status", "", retain=True)
        board.start()
        expect(tile).to_contain_text("Waiting for a reading")
        expect(screen.alarm("bed-1", "Bed silent")).to_be_visible()
        assert screen.is_sounding()
        tile.get_by_role("button", name="Remove").click()
        screen.page.get_by_role("button", name="Remove it").click()
        expect(tile).to_have_count(0)
        assert not screen.is_sounding()


def test_a_nurse_answers_from_a_phone(browser, tmp_path, ward):
    name = "<img src=x onerror=alert(1)> " + "W" * 35
    with (
        watching(browser, tmp_path, ward, size=PHONE) as (_, screen),
        WardClient(ward.login("bed-1"), ["bednode/bed-1/command"]) as bed,
    ):
        page, tile, alarm = screen.page, screen.tile("bed-1"), screen.alarm("bed-1", "No breathing")
        bed.publish("bednode/bed-1/state", b"\xff{")
        bed.publish("bednode/bed-1/state", state(sleeper=name))
        bed.publish("bednode/bed-1/event", event("no_breathing", detail=name))
        expect(alarm).to_contain_text("Go now")
        expect(page.locator("#calls")).to_have_text("bed-1: No breathing")
        expect(tile.locator(".sleeper")).to_have_text(name)
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

        alarm.get_by_role("button", name="Acknowledge").click()
        expect(alarm).to_contain_text("Asking the bed")
        assert screen.is_sounding()
        bed.publish("bednode/bed-1/state", state(APNOEA | {"acknowledged": True}))
        expect(alarm.locator(".status")).to_have_text("Acknowledged")
        assert not screen.is_sounding()

        tile.get_by_role("button", name="Pause").click()
        page.get_by_role("button", name="15 min").click()
        expect(tile).to_contain_text("Asking the bed")
        bed.publish("bednode/bed-1/state", state(paused_s=895))
        expect(tile).to_contain_text("Alerts paused, 14 min left")
        tile.get_by_role("button", name="Resume").click()
        wait_for(lambda: len(bed.heard) == 3, "three commands")
        assert commands(bed) == [
            {"command": "acknowledge", "alert": "no_breathing"},
            {"command": "pause", "seconds": 900},
            {"command": "resume"},
        ]


def test_a_command_that_the_broker_refuses_is_shown_as_not_done(browser, tmp_path, ward):
    with (
        watching(browser, tmp_path, ward, "ward.calls") as (_, screen),
        WardClient(ward.login("bed-1")) as bed,
    ):
        bed.publish("bednode/bed-1/state", state(APNOEA))
        alarm = screen.alarm("bed-1", "No breathing")
        alarm.get_by_role("button", name="Acknowledge").click()
        expect(alarm).to_contain_text("Not acknowledged. The broker does not let this board send commands.")
        assert screen.is_sounding()
        alarm.get_by_role("button", name="Silence here").click()
        expect(alarm).to_contain_text("Silenced on this board")
        assert not screen.is_sounding()


def test_a_lost_broker_and_a_frozen_board_each_alarm_and_leave_no_value(browser, tmp_path, ward):
    with watching(browser, tmp_path, ward) as (board, screen), WardClient(ward.login("bed-1")) as bed:
        values = screen.tile("bed-1").locator(".value")
        for title, lose, restore in (
            (
                "Board lost",
                *(functools.partial(board.process.send_signal, n) for n in (signal.SIGSTOP, signal.SIGCONT)),
            ),
            ("Broker lost", ward.stop, ward.start),
        ):
            bed.publish("bednode/bed-1/state", state())
            expect(values).to_have_text(["64", "14"])
            lose()
            expect(screen.alarm(None, title)).to_be_visible()
            assert screen.is_sounding() and values.all_text_contents() == ["", ""]
            screen.alarm(None, title).get_by_role("button", name="Silence here").click()
            wait_for(lambda: not screen.is_sounding(), "quiet")
            restore()
            expect(screen.alarm(None, title)).to_have_count(0)


_FROM_ANOTHER_SITE = """async (url) => {
  const body = JSON.stringify({ action: "pause", bed: "bed-1", seconds: 60 });
  const frame = Object.assign(document.createElement("iframe"), { src: url });
  await new Promise((loaded) => { frame.onload = loaded; document.body.append(frame); });
  const tries = await Promise.allSettled([
    fetch(`${url}changes`),
    fetch(`${url}action`, { method: "POST", body, mode: "no-cors" }),
    fetch(`${url}action`, { method: "POST", body, headers: { "Content-Type": "application/json" } }),
  ]);
  return tries.map((each) => each.status);
}"""


def test_another_site_in_the_same_browser_can_neither_read_nor_command(browser, tmp_path, ward):
    (tmp_path / "site").mkdir()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as site,
        watching(browser, tmp_path, ward) as (board, screen),
        WardClient(ward.login("bed-1"), ["bednode/bed-1/command"]) as bed,
    ):
        threading.Thread(target=site.serve_forever, daemon=True).start()
        bed.publish("bednode/bed-1/state", state(APNOEA))
        other = screen.page.context.new_page()
        other.goto(f"http://127.0.0.1:{site.server_port}/")
        assert other.evaluate(_FROM_ANOTHER_SITE, board.url) == ["rejected"] * 3
        assert other.frames[1].locator("#tiles").count() == 0
        site.shutdown()
        bed.publish("bednode/bed-1/state", state(APNOEA))
        screen.alarm("bed-1", "No breathing").get_by_role("button").click()
        assert [each["command"] for each in wait_for(lambda: commands(bed))] == ["acknowledge"]


def test_a_damaged_list_of_beds_is_told_of_and_kept(browser, tmp_path, ward):
    (tmp_path / "board").mkdir()
    damaged = tmp_path / f"board/beds-127.0.0.1-{ward.port}.json"
    damaged.write_text('{"beds": [')
    with watching(browser, tmp_path, ward) as (_, screen):
        expect(screen.page.locator("#notices")).to_contain_text("The list of beds was lost")
    assert damaged.with_suffix(".damaged").read_text() == '{"beds": ['


def test_the_demo_shows_its_beds_and_leaves_no_node_behind(browser, tmp_path):
    with BoardProcess(tmp_path) as board, screen_of(browser, board.url) as screen:
        for bed in BEDS:
            expect(screen.tile(bed.name)).to_contain_text(bed.sleeper)
            expect(screen.tile(bed.name)).to_contain_text("not a real bed")
        nodes = psutil.Process(board.process.pid).children()
    assert len(nodes) == len(BEDS) and not any(node.is_running() for node in nodes)
