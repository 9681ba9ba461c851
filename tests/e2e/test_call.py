"""A real node's relay line, on an emulated chip whose levels outlive the process as a Pi's do."""

import signal
import time

import pytest

from tests.support.broker import wait_for
from tests.support.node import NodeProcess

pytest.importorskip("gpiod")

RELAY, SOUNDER = 23, 24
CHIP = """
import gpiod, os, time
from hal.sim.gpio import EmulatedGpioChip
edges = open("{folder}/edges", "a", buffering=1)
gpiod.request_lines = EmulatedGpioChip(
    lambda gpio, high: print(gpio, time.time(), file=edges), lambda gpio: os.path.exists("{folder}/pressed")
).request_lines
"""
FADING_SIGNS = """
import functools, hal.sim.bed
from hal.sim import scenario as s
s.Scenario = functools.partial(s.Scenario, signs_faded=(s.Span(150),))
"""


@pytest.fixture
def node(tmp_path):
    (tmp_path / "edges").touch()
    call = {"relay_gpio": RELAY, "sounder_gpio": SOUNDER, "button_gpio": 25}
    with NodeProcess(tmp_path, call=call) as process:
        yield process


def edges_in(folder, gpio, last_s):
    lines = [line.split() for line in (folder / "edges").read_text().split("\n")[:-1]]
    return sum(int(line) == gpio and time.time() - float(at_s) < last_s for line, at_s in lines)


def wait_for_pulses(folder):
    wait_for(lambda: edges_in(folder, RELAY, 1) >= 4, "pulses")


def test_the_pulses_stop_when_the_node_is_frozen_or_killed(node, tmp_path):
    node.start(prelude=CHIP.format(folder=tmp_path))
    for fate in (signal.SIGSTOP, signal.SIGKILL):
        node.process.send_signal(signal.SIGCONT)
        wait_for_pulses(tmp_path)
        node.process.send_signal(fate)
        wait_for(lambda: not edges_in(tmp_path, RELAY, 1), "silence", 5)
    assert not edges_in(tmp_path, SOUNDER, 1000)


def test_an_emergency_calls_and_the_button_answers_it(node, tmp_path):
    node.configure(source={"speed": 30})
    node.start(prelude=CHIP.format(folder=tmp_path) + FADING_SIGNS)
    wait_for_pulses(tmp_path)
    wait_for(lambda: edges_in(tmp_path, SOUNDER, 5) >= 10, "the sounder")
    assert not edges_in(tmp_path, RELAY, 0.8)
    assert any("call: the relay or sounder follows no real bed" in each for each in node.health()["faults"])
    (tmp_path / "pressed").touch()
    [answer, *_] = wait_for(lambda: [each for each in node.records() if each.get("event") == "acknowledged"])
    assert "at the bed" in answer["detail"]
    assert node.stop() == 0
    assert edges_in(tmp_path, SOUNDER, 1000) % 2 == 0, "it was left sounding"


def test_a_missing_chip_is_a_fault_and_the_bed_is_still_measured(node, tmp_path):
    node.configure(call={"gpio_chip": tmp_path / "gpiochip9"})
    node.start().wait_for_health(
        lambda health: health["state_age_s"] is not None and "gpiochip9" in str(health["faults"])
    )
