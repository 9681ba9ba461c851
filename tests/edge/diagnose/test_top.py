"""What the boxes draw, and the whole panel in a real terminal."""

import contextlib
import dataclasses
import re
import signal
import socket
import subprocess
import tempfile

import numpy as np
import psutil
import pytest

from edge.diagnose.top import banner, panels, strokes, thermal
from edge.diagnose.top.feed import Snapshot, fetch
from edge.diagnose.top.panels import Scene
from edge.node.control import address_of
from edge.settings import Settings, load_settings
from edge.settings.camera import CameraSettings
from hal.camera import Frame
from tests.edge.diagnose.rig import bednode
from tests.support.broker import wait_for
from tests.support.needs import BEDNODE, program

BOXES = (
    panels.pulse,
    panels.quality,
    panels.waves,
    panels.inputs,
    panels.position,
    panels.camera,
    panels.aiming,
)


class Terminal:
    """`bednode top` in a tmux server of its own."""

    def __init__(self, folder, config):
        self._tmux = [program("tmux"), "-u", "-S", f"{folder}/tmux", "-f", "/dev/null"]
        script = 'unset COLUMNS LINES; "$0" top --config "$1"; echo "exit $?"; read _'
        self.tmux("new-session", "-d", "-x", "80", "-y", "24", "sh", "-c", script, BEDNODE, config)

    def tmux(self, *words):
        return subprocess.run([*self._tmux, *words], capture_output=True, text=True, check=True).stdout

    def screen(self):
        return self.tmux("capture-pane", "-p")

    def wait_for(self, *patterns):
        def shown():
            screen = self.screen()
            return screen if all(re.search(pattern, screen) for pattern in patterns) else None

        return wait_for(shown, lambda: f"{patterns} in\n{self.screen()}")

    def press(self, keys, *patterns):
        self.tmux("send-keys", *keys.split())
        return self.wait_for(*patterns)

    def process(self):
        return psutil.Process(int(self.tmux("display", "-p", "#{pane_pid}"))).children()[0]


@contextlib.contextmanager
def terminal(config):
    # A socket's path must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        opened = Terminal(folder, config)
        try:
            yield opened
        finally:
            opened.tmux("kill-server")


@pytest.fixture
def scene(ward):
    settings = load_settings(ward.node.config)

    def with_beats():
        snapshot = fetch(settings, 15, frame=True, raw=True)
        return snapshot if snapshot.state and snapshot.state["channel"] and snapshot.view["beats_s"] else None

    return Scene(settings, wait_for(with_beats))


def text_of(drawing):
    return "\n".join([drawing.title, *(line.plain for line in drawing.lines), drawing.subtitle])


def test_in_a_terminal_of_80_by_24(ward):
    with terminal(ward.node.config) as top:
        screen = top.wait_for(
            r"Heart \d+ bpm",
            "chosen by the node",
            "▼  ",
            "[⠁-⣿]{9}",
            "▀{24}",
            r"━+─* \d\.\d\d",
            "q quit",
            "LC_BCG3",
        )
        assert len(screen.splitlines()) == 24
        top.wait_for(r"(59|60)\.\d kg", r"0─+3", r"│ *● *│", r"\d\.\d\d, \d\.\d\d m")
        top.press("Down Down", "Pulse · Film1")
        top.press("-", "15 s")
        top.press("2", r"Pulse sensors", r"(?s)Film0.*mV.*LC_BCG3")
        top.press("3", r"LC_COP3 +\d\.\d+ V")
        top.press("4", r"\[camera.bed\]", "▀{50}", "°C")
        top.press("1 p", "PAUSED")
        top.press("p", r"SIMULATED +\d+ Hz")
        top.tmux("resize-window", "-x", "132", "-y", "43")
        top.wait_for("▀{40}")
        top.tmux("resize-window", "-x", "20", "-y", "6")
        top.press("2 3 4 q", "exit 0")


@pytest.mark.long
def test_viewers_that_stall_hold_up_nothing_and_a_frozen_node_shows_no_old_number(ward):
    node = ward.node
    with terminal(node.config) as top, contextlib.ExitStack() as stack:
        top.wait_for(r"Heart \d+ bpm")
        top.process().send_signal(signal.SIGSTOP)
        stack.callback(top.process().send_signal, signal.SIGCONT)
        # Each asks for more than a socket holds, and never reads it.
        for _ in range(8):
            client = stack.enter_context(socket.socket(socket.AF_UNIX))
            with address_of(node.runtime_dir / "control.sock") as address:
                client.connect(address)
            client.sendall(b'{"ask": "view", "seconds": 30, "raw": true}\n')
        newest_seq = node.ask({"ask": "status"})["newest_seq"]
        ward.subscriber.wait_for("history", lambda record: record["seq"] >= newest_seq + 2)
        health = node.health()
        assert (health["faults"], health["source_missed_samples"], health["connections"]) == ([], 0, 1)
        stack.close()

        node.process.send_signal(signal.SIGSTOP)
        try:
            screen = top.wait_for("does not answer", "No signal", "No picture")
        finally:
            node.process.send_signal(signal.SIGCONT)
        assert "bpm" not in screen
        top.wait_for(r"Heart \d+ bpm")


def test_without_a_terminal_it_says_so(stopped):
    done = bednode("top", stopped)
    assert done.returncode == 2 and "ssh -t" in done.stderr


def test_a_trace_keeps_a_peak_of_one_sample_and_leaves_a_gap_open():
    values = np.zeros(4000)
    values[1050], values[3000:3600] = 1, np.nan
    top, bottom = strokes.trace(values, 40, 2, 0, 1)
    assert [column for column, letter in enumerate(top) if letter != " "] == [10]
    assert bottom[30:36].isspace() and bottom[:10] == "⣀" * 10


def test_beat_marks_stand_over_the_beats():
    wave = [100 if index in (55, 155) else 0 for index in range(200)]
    view = {"rate_hz": 50, "waves": {"bcg": wave}, "peak_v": {"bcg": 1}, "beats_s": [1.1, 3.1, 4.5]}
    drawing = panels.pulse(Scene(Settings(), Snapshot(view=view | {"channel_faults": {}})), 40, 5)
    marks, peaks = drawing.lines[0].plain, drawing.lines[1].plain
    assert [column for column, letter in enumerate(marks) if letter == "▼"] == [11, 31]
    assert peaks[11] != " " != peaks[31] and peaks[13:30].isspace()


def test_the_picture_is_the_right_way_round_and_an_empty_room_stays_dark():
    counts = np.full((120, 160), 29_300, np.uint16)
    counts[::2] += 10

    def colours():
        picture = thermal.paint(Frame(counts, 0.01), CameraSettings(), 24, 9)
        return np.array([[span.style.color.number for span in line.spans] for line in picture.lines]), picture

    assert set(colours()[0].flat) == {16, 37}
    counts[:14, -14:] = 30_700
    painted, picture = colours()
    assert (painted.shape, painted[0, -1], painted[-1, 0]) == ((9, 24), 231, 16)
    assert (picture.low, picture.high) == ("20 °C", "34 °C")


def test_the_position_is_drawn_beside_the_right_cell(scene):
    def drawn(x_m, y_m):
        state = scene.snapshot.state | {"position_x_m": x_m, "position_y_m": y_m}
        lines = panels.position(Scene(scene.settings, Snapshot(state=state)), 17, 9).lines
        return [line.plain.strip() for line in lines]

    near_1, beyond_3 = drawn(0.01, 0.01), drawn(5, 5)
    assert near_1[-1][0] == "1" and near_1[-2].startswith("│●")
    assert beyond_3[0][-1] == "3" and beyond_3[1].endswith("●│")


def test_every_box_draws_in_any_room_with_or_without_a_node(scene):
    for shown in (scene, dataclasses.replace(scene, picked="LC_BCG3"), Scene(scene.settings, Snapshot())):
        for box in BOXES:
            for width, height in ((1, 1), (7, 2), (33, 9), (200, 60)):
                assert box(shown, width, height).title
    assert "LC_BCG3" in text_of(panels.quality(dataclasses.replace(scene, picked="LC_BCG3"), 33, 3))


def test_faults_and_alerts_show_and_names_stay_text(scene):
    name, view = "[red]a\x1b[2J", scene.snapshot.view
    view |= {"waves": {name: [0] * 50}, "peak_v": {name: 0}, "channel_faults": {name: "flat"}}
    assert re.search(r"\[red\]a \[2J? +FLAT", text_of(panels.quality(scene, 33, 9)))
    assert "The sensor is flat" in text_of(panels.pulse(scene, 78, 8))
    state = scene.snapshot.state | {"active_alerts": ["breathing_pause"]}
    snapshot = Snapshot(["mqtt: " + "far " * 30 + "away", "camera: gone"], scene.snapshot.health, state)
    lines = [banner.news_line(scene.settings, snapshot, False, turn, 80).plain for turn in range(5)]
    assert all("BREATHING PAUSE" in line and len(line) <= 80 for line in lines)
    assert "away" in "".join(lines) and "camera: gone" in "".join(lines)
