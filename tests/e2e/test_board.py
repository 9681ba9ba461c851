"""The board's page in Chromium, against real Mosquitto."""

import contextlib
import functools
import http.server
import json
import re
import signal
import threading

import psutil
import pytest
from playwright.sync_api import expect

from edge import VERSION
from edge.demo.ward import BEDS
from hal.sim.scenario import Action, Move, Scenario, Span
from tests.support.board import PHONE, BoardProcess, alert, event, replayed, screen_of, state
from tests.support.broker import wait_for
from tests.support.browser import chromium
from tests.support.node import NodeProcess
from tests.support.ward import WardBroker, WardClient

APNOEA = alert("no_breathing", "high")
# The second tap may land on any button that the first has brought up.
_TAP_THEN_ALL = """async (button) => {
  button.click();
  await new Promise((done) => setTimeout(done, 100));
  document.querySelectorAll(".alarm button, dialog[open] button[value]").forEach((each) => each.click());
}"""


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
        wait_for(lambda: "Connected" in board.log)
        expect(screen.page.locator("#calls")).to_have_attribute("data-otherwise", "Waiting for the first bed")
        expect(screen.page.locator("#ward-alarms .alarm")).to_have_count(0)
        screen.turn_sound_on()
        yield board, screen


def commands(bed):
    return [json.loads(heard.text) for heard in list(bed.heard)]


@pytest.mark.long
def test_an_apnoea_needs_one_answer_keeps_its_tile_red_and_calls_again(browser, tmp_path, ward):
    night = Scenario(rate_hz=125.0, moves=(Move(Action.ENTER, 6),), breathing_pauses=(Span(70),))
    tables = {"source": replayed(tmp_path, night, 900, speed=20), "alerts": {"remote_control": True}}
    with (
        watching(browser, tmp_path, ward) as (_, screen),
        NodeProcess(tmp_path, mqtt=ward.login("bed-1"), **tables) as node,
    ):
        node.start()
        alarm = screen.alarm("bed-1", "No breathing")
        expect(alarm).to_contain_text("Also: Breathing pause")
        assert screen.is_sounding()
        screen.acknowledge("bed-1", "No breathing")
        expect(screen.tile("bed-1")).to_have_attribute("data-sounds", "false")
        assert screen.tile("bed-1").get_attribute("data-level") == "high" and not screen.is_sounding()
        expect(screen.page.locator("#calls")).to_contain_text("No breathing")
        expect(alarm.get_by_role("button", name="Acknowledge")).to_be_visible()
        assert screen.is_sounding()
        told = [each["event"] for each in node.records() if "no_breathing" in (each.get("detail") or "")[:12]]
        assert [name for name in told if name != "escalated"] == ["acknowledged", "reminded"]


def test_a_drill_escalates_and_its_answer_is_in_the_handover(browser, tmp_path, ward):
    tables = {"source": {"speed": 10}, "alerts": {"remote_control": True, "escalate_s": 20}}
    mqtt = ward.login("bed-1") | {"commands": True}
    with (
        watching(browser, tmp_path, ward) as (board, screen),
        NodeProcess(tmp_path, mqtt=mqtt, node={"trust_clock": "always"}, **tables) as node,
    ):
        node.start()
        page, alarm = screen.page, screen.page.locator("#own-tile .alarm")
        page.get_by_label("Your name").fill("<b>Ada</b>")
        expect(screen.tile("bed-1")).to_contain_text("In bed")
        screen.tile("bed-1").get_by_role("link").click()
        page.get_by_role("button", name="Start a drill").click()
        page.get_by_role("button", name="Start it").click()
        expect(alarm).to_contain_text("Nobody has answered")
        assert screen.is_sounding() and "Drill" in alarm.text_content()
        alarm.get_by_role("button", name="Acknowledge").click()
        expect(alarm).to_have_count(0)
        page.get_by_label("Note", exact=True).fill("<i>a twitch</i>")
        page.get_by_role("button", name="Mark it").click()
        expect(page.locator("#marked")).to_have_text("Marked.")
        expect(page.locator("#lanes")).to_contain_text(re.compile(r"Heart: \d+ to \d+"))
        page.get_by_role("link", name="Units").click()
        expect(page.locator("#unit-rows")).to_contain_text(re.compile(rf"{VERSION}.*GB.*, answered"))

        # What happens while the board is off is fetched from the node.
        assert board.stop() == 0
        node.ask({"ask": "alerts", "obey": {"command": "mark", "kind": "medication"}})
        node.wait_for_health(lambda health: health["backlog"] == 0)
        board.start()
        wait_for(lambda: "medication" in page.request.get(f"{board.url}handover.csv").text())
        page.get_by_role("link", name="Handover").click()
        drill = page.locator("#shift-rows tr", has_text="Test alarm")
        expect(drill).to_contain_text(re.compile(r"\d\d:\d\d.*<b>Ada</b>, after \d+ (s|min), escalated"))
        expect(page.locator("#shift-rows")).to_contain_text("<i>a twitch</i>")

        first = node.ask({"ask": "stays"})["stays"][0]["stay"]
        node.ask({"ask": "erase", "stay": first})
        wait_for(lambda: "twitch" not in page.request.get(f"{board.url}handover.csv").text())


@pytest.mark.parametrize("size", [PHONE, {"width": 844, "height": 390}], ids=["upright", "on its side"])
@pytest.mark.long
def test_a_new_emergency_among_thirty_beds_is_on_a_phone_s_screen(
    browser, tmp_path, broker, subscriber, size
):
    beds = {f"bed-{number}": [] for number in range(1, 31)}
    beds |= {f"bed-{number}": [alert("rhythmic_movement", "high", ended=True)] for number in (2, 5, 6, 7)}
    beds["bed-9"] = [APNOEA]

    def speak():
        for bed, alerts in beds.items():
            subscriber.publish(f"bednode/{bed}/state", state(*alerts))
        subscriber.heard.clear()

    with BoardProcess(tmp_path, {"url": broker.url}) as board, screen_of(browser, board.url, size) as screen:
        page, first = screen.page, screen.page.locator("#calls button").first
        wait_for(lambda: speak() or page.locator(".tile").count() == 30)
        page.mouse.move(200, first.bounding_box()["y"] + 9)
        page.mouse.wheel(900, 3000)
        screen.tile("bed-12").get_by_role("button", name="Pause").click()
        beds["bed-27"] = [alert("no_vital_signs", "high")]
        speak()
        expect(first).to_have_text("bed-27: No vital signs")
        expect(first.locator("span")).to_be_in_viewport(ratio=1)
        assert page.locator("#pause").bounding_box()["y"] >= page.locator("header").bounding_box()["height"]
        page.get_by_role("button", name="Cancel").click()
        first.click()
        expect(screen.tile("bed-27").locator(".bed")).to_be_in_viewport()
        assert screen.tile("bed-27").bounding_box()["y"] >= page.locator("header").bounding_box()["height"]
        assert page.evaluate("document.documentElement.scrollWidth") == size["width"]
        subscriber.catch_up()
        subscriber.heard.clear()


@pytest.mark.long
def test_no_double_tap_answers_or_pauses_what_was_not_read(browser, tmp_path, ward):
    fault = alert("sensor_fault", "low")
    with (
        watching(browser, tmp_path, ward, size=PHONE) as (board, screen),
        WardClient(ward.login("bed-1"), ["bednode/bed-1/command"]) as bed,
    ):
        page, tile = screen.page, screen.tile("bed-1")
        bed.publish(
            "bednode/bed-1/state", state(APNOEA | {"ended": True}, alert("no_heartbeat", "high"), fault)
        )
        for name in ("Acknowledge", "Pause"):
            tile.get_by_role("button", name=name).first.click(trial=True)
            tile.get_by_role("button", name=name).first.evaluate(_TAP_THEN_ALL)
        page.get_by_role("button", name="Cancel").click()
        assert commands(bed) == [{"command": "acknowledge", "alert": "no_heartbeat"}]

        # The sound can be tested while a low alarm calls, and more tabs than connections all work.
        bed.publish("bednode/bed-1/state", state(fault))
        page.evaluate("window.soundedOnce = false")
        page.locator("#sound").click()
        assert page.evaluate("window.soundedOnce")
        for _ in range(6):
            page.context.new_page().goto(board.url)
        page.bring_to_front()
        assert page.evaluate("navigator.locks.query().then(({ held }) => held.length)") > 1
        bed.publish("bednode/bed-1/state", state(fault))
        screen.alarm("bed-1", "Sensor fault").get_by_role("button").click()
        wait_for(lambda: len(bed.heard) == 2)


@pytest.mark.long
def test_a_changed_password_is_named_and_locks_nobody_out(browser, tmp_path, broker):
    (password := tmp_path / "password").write_text("the old one")
    login = {"http_credentials": {"username": "x", "password": "the old one"}}
    with (
        BoardProcess(tmp_path, {"url": broker.url}, password_file=password) as board,
        screen_of(browser, board.url, **login) as screen,
    ):
        board.stop()
        password.write_text("the new one")
        board.start()
        expect(screen.alarm(None, "Board lost")).to_contain_text("password has changed")
        for _ in range(12):
            assert screen.page.request.get(board.url).status == 401
        with screen_of(
            browser, board.url, http_credentials={"username": "x", "password": "the new one"}
        ) as again:
            expect(again.page.locator("#title")).to_have_text("Ward")


@pytest.mark.long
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
        with WardClient(ward.login("bed-1")) as bed:
            bed.publish("bednode/bed-1/state", state(APNOEA))
            bed.publish("bednode/bed-1/status", "offline")
        tile.get_by_role("button", name="Remove").click()
        expect(screen.page.locator("#remove")).to_contain_text(
            'Nobody has answered "Go now" here: No breathing.'
        )
        screen.page.get_by_role("button", name="Remove it").click()
        expect(tile).to_have_count(0)
        assert not screen.is_sounding()


@pytest.mark.long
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


@pytest.mark.long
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


@pytest.mark.long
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


@pytest.mark.long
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


@pytest.mark.long
def test_the_demo_shows_its_beds_and_leaves_no_node_behind(browser, tmp_path):
    with BoardProcess(tmp_path) as board, screen_of(browser, board.url) as screen:
        for bed in BEDS:
            expect(screen.tile(bed.name)).to_contain_text(bed.sleeper)
            expect(screen.tile(bed.name)).to_contain_text("not a real bed")
        nodes = psutil.Process(board.process.pid).children()
    assert len(nodes) == len(BEDS) and not any(node.is_running() for node in nodes)
