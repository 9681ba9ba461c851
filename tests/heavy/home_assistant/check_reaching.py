"""The blueprint, the buttons and the dashboard in a real Home Assistant: `make home-assistant`."""

import contextlib
import json
import re
import signal
import threading
import time

import pytest
from playwright.sync_api import expect

from edge.records.alerts import ALERTS
from tests.heavy.home_assistant.driver import EXAMPLES
from tests.heavy.home_assistant.phone import ALERT, AUTOMATION, Phone
from tests.heavy.home_assistant.script import FADING_SIGNS
from tests.support.broker import PATIENCE_S, wait_for
from tests.support.browser import chromium

pytestmark = pytest.mark.timeout(600)


@pytest.fixture
def phone(home):
    with contextlib.closing(Phone(home)) as registered:
        yield registered


class Bed:
    """Says its state each second, and takes no command, as with `remote_control` off."""

    def __init__(self, script):
        self._script, self._ended = script, threading.Event()
        self.has()
        self._thread = threading.Thread(target=self._speak)
        self._thread.start()

    def has(self, *alerts, since="2026-03-28T21:00:00.000Z", **fields):
        """Each alert is a name, or a name with the flags that are true."""
        listed = [
            {"name": name, "priority": ALERTS[name].priority, "since": since, "covered_by": None}
            | {flag: flag in flags for flag in ("acknowledged", "ended")}
            for name, *flags in map(str.split, alerts)
        ]
        self._fields = {"alerts": listed, "paused_s": None} | fields

    def _speak(self):
        while not self._ended.wait(1):
            self._script.say("state", **self._fields)

    def close(self):
        self._ended.set()
        self._thread.join()


@pytest.fixture
def bed(script):
    with contextlib.closing(Bed(script)) as speaking:
        yield speaking


def is_critical(notification):
    data = notification["data"]
    on_ios = data.get("push", {}).get("sound", {}).get("critical") == 1
    on_android = (data["channel"], data.get("priority"), data.get("ttl")) == ("alarm_stream", "high", 0)
    assert on_ios == on_android
    return on_ios


def stays_quiet(phone, for_s):
    time.sleep(for_s)
    return not phone.unread()


def events(node, name):
    return [record for record in node.records() if record.get("event") == name]


def test_an_emergency_reaches_the_phone_its_answer_the_journal_and_a_killed_node_alarms(home, node, phone):
    node.configure(source={"speed": 10}, alerts={"remote_control": True})
    node.start(prelude=FADING_SIGNS.format(after_s=200))
    home.wait_for({ALERT: "none"})
    phone.use_blueprint(silent_s=10, lowest_priority="high")
    alarm = phone.next()
    assert is_critical(alarm) and alarm["title"] == "bed-1 (not a real bed): go now"
    home.wait_for({"binary_sensor.bed_1_no_vital_signs": "on"})
    phone.acknowledge(
        wait_for(lambda: [each for each in phone.showing() if each["message"] == "No vital signs."])[0]
    )
    wait_for(lambda: "no_vital_signs" in str(events(node, "acknowledged")), "the journal")
    wait_for(lambda: not phone.showing(), phone.showing)
    phone.read_all()

    node.stop(signal.SIGKILL)
    alarm = phone.next()
    assert is_critical(alarm) and "fallen silent" in alarm["message"]
    node.start()
    wait_for(lambda: "fallen silent" not in str(phone.showing()), phone.showing)


def test_a_drill_escalates_to_a_second_phone_whose_answer_has_a_name(home, node, phone):
    node.configure(alerts={"remote_control": True, "escalate_s": 20})
    node.start()
    home.wait_for({ALERT: "none"})
    with contextlib.closing(Phone(home, "Second phone")) as second:
        phone.use_blueprint(second_phone=second.device)
        home.post("services/button/press", {"entity_id": "button.bed_1_drill"})
        drill = phone.next()
        assert is_critical(drill) and drill["title"].endswith(": drill") and not second.unread()
        escalated = second.next()
        assert is_critical(escalated) and escalated["message"] == "Nobody has answered. Test alarm."
        second.acknowledge(escalated)
        [answer] = wait_for(lambda: events(node, "acknowledged"))
        assert answer["by"] and answer["id"] == events(node, "test")[0]["id"]
        wait_for(lambda: not phone.showing() and not second.showing())
        phone.read_all()
        home.post("services/automation/trigger", {"entity_id": AUTOMATION})
        phone.acknowledge(phone.next())
        wait_for(lambda: len(events(node, "test")) == 2)


def test_what_is_sent_repeated_and_withdrawn(home, bed, script, phone):
    script.announce(name="{{ 1 + 1 }}")
    phone.use_blueprint(repeat_s=5)
    bed.has("turn_due")
    assert stays_quiet(phone, 3), "below the lowest priority"
    bed.has("low_heart_rate", "turn_due")
    soon = phone.next()
    assert (soon["title"], soon["message"]) == ("{{ 1 + 1 }}: go soon", "Low heart rate.")
    assert not is_critical(soon)
    bed.has("low_heart_rate")
    assert phone.next() == soon, "one early repeat, in case the push failed"
    assert stays_quiet(phone, 7), "no news, and too soon to repeat"

    bed.has("no_breathing ended", "low_heart_rate")
    now = phone.next()
    assert is_critical(now) and now["message"] == "No breathing, which has ended. Low heart rate."
    assert phone.next() == now and phone.showing() == [now]
    bed.has("no_breathing acknowledged", "low_heart_rate")
    wait_for(lambda: phone.showing() == [soon], phone.showing)
    phone.read_all()
    bed.has("low_heart_rate", paused_s=60)
    wait_for(lambda: not phone.showing(), "the pause")
    bed.has("sensor_fault", monitoring=False)
    assert is_critical(phone.next()), "no signal at all"
    bed.has("sensor_fault acknowledged", monitoring=False)
    wait_for(lambda: not phone.showing(), "an answer from elsewhere")

    home.post("services/automation/trigger", {"entity_id": AUTOMATION})
    test = phone.next()
    assert is_critical(test) and test["title"].endswith(": test")
    assert test["data"]["tag"] == soon["data"]["tag"] and len(test["data"]["tag"]) == 24


def test_an_old_button_answers_no_newer_alert_and_a_refused_answer_is_told(bed, script, phone):
    bed.has("no_breathing")
    phone.use_blueprint(repeat_s=5)
    old = phone.next()
    bed.has("no_breathing", since="2026-03-28T22:00:00.000Z")
    wait_for(lambda: phone.next() != old)
    phone.acknowledge(old)
    alarm = phone.next()
    assert is_critical(alarm) and script.commands() == []
    phone.acknowledge(alarm)
    assert "did not take" in phone.next()["message"]
    assert script.commands() == [{"command": "acknowledge", "alert": "no_breathing"}]
    assert stays_quiet(phone, 17), "a person has seen it"
    bed.has("no_breathing", "no_heartbeat")
    assert is_critical(phone.next())


def test_silence_alarms_after_its_wait_and_outlives_a_restart_of_home_assistant(home, bed, script, phone):
    phone.use_blueprint(silent_s=10, repeat_s=5)
    script.status("offline")
    home.wait_for({ALERT: "unavailable"})
    script.status("online")
    assert stays_quiet(phone, 12), "a short break"
    bed.close()
    frozen = phone.next()
    assert is_critical(frozen) and "fallen silent" in frozen["message"]
    assert phone.next() == frozen
    assert [phone.next() for _ in range(3)] == [frozen] * 3 and stays_quiet(phone, 12), "it backs off"
    phone.acknowledge(frozen)
    assert stays_quiet(phone, 17) and script.commands() == []
    home.stop()
    home.start()
    assert phone.next() == frozen


def test_a_wrong_entity_is_an_alarm_and_not_a_silence(bed, phone):
    phone.use_blueprint(alert="sensor.bed_1_activity", silent_s=10)
    assert "Alert priority" in phone.next()["message"]


def test_the_dashboard_shows_a_real_node_and_its_controls_reach_it(home, node, tmp_path):
    node.configure(source={"speed": 10}, alerts={"remote_control": True})
    node.start(prelude=FADING_SIGNS.format(after_s=200))
    named = set(re.findall(r"\w+\.bed_1_\w+", (EXAMPLES / "dashboard.yaml").read_text()))
    wait_for(lambda: named <= set(home.states()), lambda: f"the entities {named - set(home.states())}")
    limit = "number.bed_1_high_heart_rate_bpm"
    home.wait_for({limit: lambda state: state[0].isdigit()})
    home.post("services/number/set_value", {"entity_id": limit, "value": 133})
    home.wait_for({limit: lambda state: state.startswith("133")})
    home.post("services/select/select_option", {"entity_id": "select.bed_1_profile", "option": "child"})
    home.wait_for({"select.bed_1_profile": "child", ALERT: "high"})

    tokens = {"access_token": home.token, "hassUrl": home.url, "expires": 1000 * (time.time() + 1800)}
    expect.set_options(timeout=1000 * PATIENCE_S)
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1400, "height": 700})
        page.add_init_script(f"localStorage.hassTokens = {json.dumps(json.dumps(tokens))}")
        page.goto(f"{home.url}/bed-example/bed")
        for words in ("No vital signs", "Go now", "Not a real bed", "Fast heart"):
            expect(page.get_by_text(words).first).to_be_visible()
        page.screenshot(path=tmp_path / "dashboard.png")
        expect(page.locator("hui-error-card, hui-warning")).to_have_count(0)
        page.get_by_text("Acknowledge", exact=True).click()
        expect(page.get_by_text("Acknowledged").first).to_be_visible()
        page.get_by_text("Pause 15 min").click()
        page.get_by_role("button", name="OK", exact=True).click()
        expect(page.get_by_text("Alerts are paused")).to_be_visible()
        page.get_by_text("Resume", exact=True).click()
        expect(page.get_by_text("Alerts are paused")).to_be_hidden()
        wait_for(
            lambda: all(events(node, name) for name in ("acknowledged", "paused", "resumed", "limits_set"))
        )
        node.stop(signal.SIGKILL)
        expect(page.get_by_text("The bed is silent")).to_be_visible()
