"""The call output's real driver on an emulated chip, with time in the test's hands."""

import itertools
import re

import pytest

from edge.node.call import TICK_S, CallOutput
from edge.provision.hardware import extras
from edge.provision.wheelhouse import pins
from edge.records.alerts import ALERTS
from edge.settings import load_settings
from edge.settings.call import CallSettings
from hal.errors import BednodeError, InputError
from hal.sim.gpio import EmulatedGpioChip
from tests.support.node import to_toml

pytest.importorskip("gpiod")

RELAY, SOUNDER, BUTTON = 23, 24, 25


class Bed:
    def __init__(self, **settings):
        self.pressed, self.measuring, self.stalled = False, True, False
        self.state = {"alerts": [], "paused_s": None, "monitoring": True}
        self.chip = EmulatedGpioChip(is_grounded=lambda gpio: gpio == BUTTON and self.pressed)
        self._ticks, self._latest = itertools.count(), (None, None)
        call = CallSettings(**{"relay_gpio": RELAY, "sounder_gpio": SOUNDER} | settings)
        self.output = CallOutput(call, lambda: self._latest, self._acknowledge, self.chip.request_lines)

    def alert(self, name, **fields):
        listed = {"name": name, "priority": ALERTS[name].priority, "acknowledged": False, "ended": False}
        self.state["alerts"].append(listed | fields)

    def run(self, seconds):
        """The levels of the relay's line and of the sounder's, a character a tick."""
        relay = sounder = ""
        for tick in itertools.islice(self._ticks, round(seconds / TICK_S)):
            if self.measuring:
                self._latest = (self.state, tick * TICK_S)
            self.output.tick(tick * TICK_S)
            relay += ".#"[self.chip.high.get(RELAY, False)]
            sounder += ".#"[self.chip.high.get(SOUNDER, False)]
        return relay, sounder

    def calls(self):
        """Whether the relay calls and whether the sounder sounds, for the next 19 s."""
        relay, sounder = self.run(19)
        assert "#" not in relay or not re.search(r"\.\.|##", relay), "neither steady pulses nor none"
        return "#" not in relay, "#" in sounder

    def press(self, seconds=0.3):
        self.pressed = True
        self.run(seconds)
        self.pressed = False
        self.run(TICK_S)

    def _acknowledge(self):
        if self.stalled:
            raise BednodeError("stalled")
        for each in self.state["alerts"]:
            each["acknowledged"] = True


QUIET, BOTH = (False, False), (True, True)


@pytest.mark.parametrize(
    ("name", "expected"), [("no_breathing", BOTH), ("low_heart_rate", (False, True)), ("turn_due", QUIET)]
)
def test_each_output_calls_from_its_own_priority_up(name, expected):
    bed = Bed(relay_priority="high")
    assert bed.calls() == QUIET
    bed.alert(name)
    assert bed.calls() == expected


@pytest.mark.parametrize(("name", "beeps"), [("no_breathing", 60), ("low_heart_rate", 9), ("turn_due", 1)])
def test_the_sounder_starts_at_once_and_its_rhythm_tells_the_priority(name, beeps):
    bed = Bed(sounder_priority="low")
    bed.run(1.3)
    bed.alert(name)
    _, sounder = bed.run(30)
    assert sounder.startswith("#") and len(re.findall("#+", sounder)) == beeps


def test_an_answer_or_a_pause_ends_the_call_and_the_next_alert_calls_again():
    bed = Bed()
    bed.alert("no_breathing", acknowledged=True)
    assert bed.calls() == QUIET
    bed.alert("low_heart_rate")
    assert bed.calls() == BOTH
    bed.state["paused_s"] = 60
    assert bed.calls() == QUIET
    bed.state["paused_s"] = None
    assert bed.calls() == BOTH


def test_a_brief_alert_lasts_long_enough_for_the_relay_to_drop():
    bed = Bed()
    bed.alert("sitting_on_edge")
    bed.run(TICK_S)
    bed.state["alerts"].clear()
    assert bed.run(20)[0].index("#") * TICK_S == pytest.approx(15, abs=0.2)


@pytest.mark.parametrize(("button", "expected"), [(BUTTON, BOTH), (None, QUIET)])
def test_an_alert_that_ended_unseen_calls_on_only_where_a_button_can_answer_it(button, expected):
    bed = Bed(button_gpio=button)
    bed.alert("no_breathing", ended=True)
    assert bed.calls() == expected


def test_one_bad_sensor_is_low_but_no_signal_at_all_is_high():
    bed = Bed(relay_priority="high", sounder_priority="high")
    bed.state["monitoring"] = False
    assert bed.calls() == QUIET, "outside the schedule"
    bed.alert("sensor_fault")
    assert bed.calls() == BOTH
    bed.state["monitoring"] = True
    assert bed.calls() == QUIET


def test_it_calls_until_the_first_state_and_when_states_stop_even_in_a_pause():
    bed = Bed()
    bed.measuring, bed.state["paused_s"] = False, 600
    assert bed.calls() == (True, False)
    assert bed.calls() == BOTH
    bed.measuring = True
    assert bed.calls() == QUIET
    bed.measuring = False
    assert bed.calls() == QUIET
    bed.run(1.2)
    assert bed.calls() == BOTH


def test_only_a_real_new_press_acknowledges():
    bed = Bed(button_gpio=BUTTON)
    bed.alert("no_breathing")
    bed.pressed = True
    assert bed.calls() == BOTH, "jammed from the start"
    bed.press(0)
    bed.press(TICK_S)
    assert bed.calls() == BOTH, "a spike"
    bed.stalled = True
    bed.press()
    assert bed.calls() == BOTH, "refused"
    bed.stalled, bed.pressed = False, True
    bed.run(0.3)
    assert bed.calls() == QUIET
    bed.alert("no_heartbeat")
    assert bed.calls() == BOTH, "still held down"


def test_a_busy_or_lost_line_is_a_fault_that_calls_and_heals():
    bed = Bed()
    bed.chip.held.add(RELAY)
    assert bed.calls() == (True, False)
    assert "busy" in bed.output.fault and "gpioinfo" in bed.output.fault
    bed.chip.held.clear()
    bed.run(6)
    assert (bed.calls(), bed.output.fault) == (QUIET, None)
    bed.chip.present = False
    assert len(set(bed.run(12)[0])) == 1 and bed.output.fault
    bed.chip.present = True
    bed.run(6)
    assert (bed.calls(), bed.output.fault) == (QUIET, None)


def test_closing_leaves_the_sounder_off_although_a_pi_keeps_its_levels():
    bed = Bed()
    bed.alert("no_breathing")
    assert bed.run(TICK_S)[1] == "#"
    bed.output.close()
    assert not bed.chip.held and not any(bed.chip.high.values())


def test_the_real_gpiod_is_asked_and_a_wrong_chip_is_named(tmp_path):
    (chip := tmp_path / "gpiochip0").touch()
    output = CallOutput(CallSettings(RELAY, button_gpio=BUTTON, gpio_chip=chip), lambda: (None, None), list)
    output.tick(0)
    assert output.fault.startswith(f"GPIO 23, 25 of {chip} cannot be used")


def settings(tmp_path, **tables):
    (path := tmp_path / "bednode.toml").write_text(to_toml(tables))
    return load_settings(path)


@pytest.mark.parametrize(
    ("call", "tables", "said"),
    [
        ({"button_gpio": 25}, {}, "call.relay_gpio: missing"),
        ({"relay_gpio": 3}, {}, "from 4 to 27"),
        ({"relay_gpio": 14}, {}, "serial console"),
        ({"relay_gpio": 23, "button_gpio": 23}, {}, "call.button_gpio: GPIO 23 is taken by call.relay_gpio"),
        ({"sounder_gpio": 26}, {"source": {"driver": "mcc128"}}, "MCC 128"),
        ({"relay_gpio": 8}, {"camera": {"driver": "lepton"}}, "SPI bus"),
        (
            {"relay_gpio": 17},
            {"camera": {"driver": "lepton"}, "camera.lepton": {"power_gpio": 17}},
            "power_gpio",
        ),
    ],
)
def test_a_pin_that_something_else_has_is_refused(tmp_path, call, tables, said):
    with pytest.raises(InputError, match=said):
        settings(tmp_path, call=call, **tables)


def test_a_unit_gets_gpiod_only_if_it_needs_it(tmp_path):
    def has_gpiod(**tables):
        return any(pin.startswith("gpiod==") for pin in pins(extras(settings(tmp_path, node={}, **tables))))

    assert has_gpiod(call={"relay_gpio": RELAY}) and not has_gpiod()
