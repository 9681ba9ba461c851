"""The call page, its drawing, its netlist and the node's pulses say the same."""

import re

import pytest

from edge.node.call import TICK_S
from edge.settings import load_settings
from tests.hw.tables import HW, rows
from tests.hw.test_front_end import simulate

HEADER = {4: "5 V", 16: "GPIO23", 18: "GPIO24", 20: "GND", 22: "GPIO25"}
NETLIST = (HW / "spice/call-relay.cir").read_text()


def test_the_relay_holds_on_pulses_and_drops_whatever_the_pin_is_left_at():
    found = simulate("call-relay")
    assert found["pulled_in_s"] < 1 and found["lowest_held_v"] > 4.5
    assert f"PULSE(0 3.3 0 1m 1m {TICK_S - 0.001:g} {2 * TICK_S:g})" in NETLIST
    for fault, (_, *times) in zip(("low", "cut", "high"), rows("call.md", "The pin"), strict=True):
        simulated = [found[f"{fault}_{end}_s"] for end in ("soonest", "latest")]
        assert [float(cell.split()[0]) for cell in times] == pytest.approx(simulated, abs=0.1)


def test_the_listed_parts_are_the_simulated_ones():
    listed = {name: value.split(",")[0] for name, value, *_ in rows("call.md", "Part")}
    simulated = dict(re.findall(r"(?m)^([RC]\d) \w+ \w+ (\S+)$", NETLIST))
    assert len(simulated) == 5
    for name, value in simulated.items():
        assert listed[name] == value.replace("k", " kΩ").replace("Meg", " MΩ").replace("u", " µF")


@pytest.mark.parametrize(
    "others",
    ['source.driver = "mcc128"', 'camera.driver = "lepton"\ncamera.lepton.power_gpio = 17'],
)
def test_the_example_s_pins_are_listed_drawn_and_clear_of_all_other_hardware(tmp_path, others):
    [example] = re.findall(r"(?s)```toml\n(.*?)```", (HW / "call.md").read_text())
    (path := tmp_path / "bednode.toml").write_text(f"{others}\n{example}")
    call, drawing = load_settings(path).call, (HW / "diagrams/call.dot").read_text()
    taken = {pin for page in ("ads1x15.md", "camera.md") for _, pin, _ in rows(page, "Signal")}
    for signal, pin, function in rows("call.md", "Signal"):
        assert HEADER[int(pin)] == function and pin not in taken
        assert f"<pin{pin}>pin {pin}: {function}" in drawing
        assert re.search(rf"pi:pin{pin}:e -> \w+:{signal}:w", drawing)
        if function.startswith("GPIO"):
            assert function == f"GPIO{getattr(call, f'{signal.lower()}_gpio')}"
