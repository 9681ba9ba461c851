"""`bednode board` as a real process, its page in Chromium, and what to feed it with."""

import contextlib
import json
import re
import signal
import subprocess

from playwright.sync_api import expect

from hal.files.writing import write_recording
from hal.sim.bed import SimulatedBed
from tests.support.broker import PATIENCE_S, free_port
from tests.support.needs import BEDNODE
from tests.support.node import to_toml
from tests.support.payloads import payload

expect.set_options(timeout=1000 * PATIENCE_S)
WALL, PHONE = {"width": 1920, "height": 1080}, {"width": 390, "height": 844}

# Notes which sound is looping, which is all that a test can hear.
_EAR = """{
  const { start, stop } = AudioBufferSourceNode.prototype;
  AudioBufferSourceNode.prototype.start = function () {
    if (this.loop) window.looping = this;
    else window.soundedOnce = true;
    start.call(this);
  };
  AudioBufferSourceNode.prototype.stop = function () { window.looping = null; stop.call(this); };
}"""
_HEARD = """() => window.looping?.context.state === "running"
  && looping.buffer.getChannelData(0).some((sample) => sample > 0.1)"""


class BoardProcess:
    """Starts on entry, and keeps its port over a restart. Keyword arguments are the keys of [board].

    `mqtt` is the [mqtt] table; without it, this is the demo.
    """

    def __init__(self, folder, mqtt=None, **keys):
        self._log, self._arguments = folder / "board.log", ["--demo"]
        self.port = free_port()
        if mqtt:
            config = folder / "board.toml"
            config.write_text(to_toml({"mqtt": mqtt, "board": {"data_dir": folder / "board"} | keys}))
            self._arguments = ["--config", config]

    def start(self):
        command = [BEDNODE, "board", *self._arguments, "--port", str(self.port)]
        with self._log.open("a") as log:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        with self.process.stdout as output:
            found = re.search(r"https?://\S+", output.readline())
        assert found, self.log
        self.url = found[0]

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)

    @property
    def log(self):
        return self._log.read_text()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, failure, *_):
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            status = self.stop()
            assert failure or (status == 0 and "Traceback" not in self.log), self.log


class Screen:
    """The page, as a nurse has it. `page` is Playwright's."""

    def __init__(self, page):
        self.page = page

    def tile(self, bed):
        return self.page.locator(f'.tile[data-key="{bed}"]')

    def alarm(self, bed, title):
        """With a `bed` of None, an alarm of the whole ward."""
        where = self.tile(bed) if bed else self.page.locator("#ward-alarms")
        return where.locator(".alarm").filter(has=self.page.get_by_role("heading", name=title))

    def acknowledge(self, bed, title):
        """Return once the node has said that it is done."""
        self.alarm(bed, title).get_by_role("button", name="Acknowledge").click()
        expect(self.alarm(bed, title).get_by_role("button")).to_have_count(0)

    def turn_sound_on(self):
        self.page.locator("#sound").click()
        expect(self.page.locator("#sound")).to_have_text("Test sound")

    def is_sounding(self):
        return bool(self.page.evaluate(_HEARD))


@contextlib.contextmanager
def screen_of(browser, url, size=WALL, **options):
    """`browser` is from `chromium()`. An error in the page's script, or a request to elsewhere, fails."""
    with browser.new_context(viewport=size, **options) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        page.add_init_script(_EAR)
        page.goto(url)
        yield Screen(page)
        assert not faults


def replayed(folder, scenario, duration_s, speed=1):
    """The [source] table with which a real node plays a scenario."""
    write_recording(folder / "night.edf", SimulatedBed(scenario, duration_s))
    return {"driver": "replay", "files": [folder / "night.edf"], "speed": speed}


def alert(name, priority, **fields):
    """An entry of `alerts` in `state`."""
    since = payload("event", age_s=130)["time"]
    return {
        "name": name,
        "priority": priority,
        "since": since,
        "acknowledged": False,
        "ended": False,
    } | fields


def state(*alerts, **fields):
    """The `state` of someone who is asleep, as text."""
    asleep = {"in_bed": True, "activity": "still", "heart_rate_bpm": 63.6, "breathing_rate_bpm": 14.2}
    asleep |= {"since_turn_s": 4500, "source": "sensors", "stay": "first", "sleeper": "Test sleeper"}
    active = [each["name"] for each in alerts if not each["ended"]]
    answering = {"active_alerts": active, "alerts": list(alerts), "paused_s": None, "visitor": False}
    return json.dumps(payload("state", nulls=True) | asleep | answering | fields)


def released_state(*active_alerts, **fields):
    """The same from the first release."""
    later = ("alerts", "paused_s", "visitor", "source", "stay", "sleeper")
    whole = json.loads(state(active_alerts=active_alerts, **fields))
    return json.dumps({name: value for name, value in whole.items() if name not in later})


def event(name, **fields):
    return json.dumps(payload("event", nulls=True) | {"event": name, "noticed_after_s": 30} | fields)
