"""The pin tables, the drawings and the default settings say the same."""

import operator
import re
import subprocess
from xml.etree import ElementTree

import pytest

from edge.settings import Settings, load_settings
from edge.settings.source import SourceSettings
from tests.hw.tables import HW, rows
from tests.support.needs import ROOT, program

CONVERTERS = ["ads1x15", "mcc128", "nidaq"]
# The Raspberry Pi's header and the GPIOs of its first buses.
HEADER = {1: "3.3 V", 17: "3.3 V", 6: "GND", 25: "GND", 3: "GPIO2", 5: "GPIO3", 11: "GPIO17"}
HEADER |= {19: "GPIO10", 21: "GPIO9", 23: "GPIO11", 24: "GPIO8", 26: "GPIO7"}
I2C = {1: {"SDA": "GPIO2", "SCL": "GPIO3"}}
SPI = {(0, 0): {"CS": "GPIO8", "MISO": "GPIO9", "MOSI": "GPIO10", "CLK": "GPIO11"}}


def defaults(driver):
    """New units take the last of the addresses at which the default wiring looks for a chip."""
    default = SourceSettings(driver=driver)
    addresses_for = SourceSettings(driver="ads1x15").converter.setup.addresses_for
    return {each.name: (addresses_for(each.address)[-1], each.input) for each in default.wiring}


def source(name):
    return (HW / f"diagrams/{name}.dot").read_text()


def number(text):
    return int(re.search(r"\d+", text)[0])


@pytest.mark.parametrize("driver", CONVERTERS)
def test_the_channel_table_is_the_default_wiring(driver):
    table = rows(f"{driver}.md", "Channel")
    if driver == "nidaq":
        listed = {name: (0, number(pin)) for name, pin, _ in table}
    else:
        listed = {name: (int(address, 0), number(pin)) for name, address, pin in table}
    assert listed == defaults(driver)


@pytest.mark.parametrize("driver", CONVERTERS)
def test_the_drawing_is_the_default_wiring(driver):
    wires = re.findall(r"front:(\w+):e -> (?:ads|hat|ni)(\w*):in(\d+)", source(driver))
    assert {name: (int(address or "0", 16), int(pin)) for name, address, pin in wires} == defaults(driver)
    for port, label in re.findall(r"<in(\d+)>([^|]+)", source(driver)):
        assert re.findall(r"\d+", label)[-1] == port


@pytest.mark.parametrize("driver", CONVERTERS)
def test_the_profile_spells_out_the_defaults(driver):
    profile = load_settings(ROOT / f"deploy/profiles/bed-{driver}.toml").source
    default = SourceSettings(driver=driver)
    assert profile.converter.pins == tuple(defaults(driver).values())
    view = operator.attrgetter("converter.channels", "driver", "sample_rate_hz", driver)
    assert view(profile) == view(default)


def test_the_d_sub_pins_are_drawn_as_listed():
    for _, name, pin in rows("nidaq.md", "Channel"):
        assert f">pin {pin}: {name}|" in source("nidaq")


@pytest.mark.parametrize("page", [*CONVERTERS, "camera"])
def test_the_settings_that_a_page_assumes_are_the_defaults(page):
    for name, value in rows(f"{page}.md", "Setting"):
        assert str(operator.attrgetter(name)(Settings())) == value


@pytest.mark.parametrize(("page", "drawing"), [("ads1x15", "ads1x15"), ("camera", "lepton")])
def test_the_header_pins_are_those_of_the_default_buses(page, drawing):
    table, lepton = rows(f"{page}.md", "Signal"), Settings().camera.lepton
    if page == "camera":
        wanted = I2C[lepton.i2c_bus] | SPI[lepton.spi_bus, lepton.spi_chip_select]
    else:
        wanted = I2C[Settings().source.ads1x15.bus]
    assert wanted.items() <= {signal: function for signal, _, function in table}.items()
    for _, pin, function in table:
        assert HEADER[int(pin)] == function
        assert f"<pin{pin}>pin {pin}: {function}" in source(drawing)


def test_the_kit_s_cable_goes_to_the_default_bus():
    pins = {colour: (int(pin), function) for colour, pin, function in rows("kit.md", "Signal")}
    assert {"SDA": pins["Blue"][1], "SCL": pins["Yellow"][1]} == I2C[Settings().source.nau7802.bus]
    for pin, function in pins.values():
        assert HEADER[pin] == function
        assert f"<pin{pin}>pin {pin}: {function}" in source("kit")


def test_the_leptons_wires_are_drawn_as_listed():
    wires = re.findall(r"pi:pin(\d+):e -> lepton:(\w+)", source("lepton"))
    assert wires == [(pin, signal) for signal, pin, _ in rows("camera.md", "Signal") if signal != "ON"]


@pytest.mark.parametrize("page", ["README", "kit", "call", "camera", "front-end", *CONVERTERS])
def test_the_warning_comes_first(page):
    assert (HW / f"{page}.md").read_text().splitlines()[2].startswith("> **5 V destroys 3.3 V inputs.**")


def test_every_link_leads_somewhere():
    for page in HW.glob("*.md"):
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
            assert (HW / target).exists(), f"{page.name}: {target}"


@pytest.mark.parametrize("name", sorted(path.stem for path in HW.glob("diagrams/*.dot")))
def test_each_svg_is_drawn_from_its_source(name):
    """Compares words and wires, since the layout depends on Graphviz's version and the fonts."""

    def content(svg):
        parts = ElementTree.fromstring(svg).iter()
        words = [part.text or "" for part in parts if part.tag.endswith(("}text", "}title"))]
        return sorted(re.sub(r":\w+", "", word).strip() for word in words)

    fresh = subprocess.check_output([program("dot"), "-Tsvg", HW / f"diagrams/{name}.dot"])
    assert content((HW / f"diagrams/{name}.svg").read_bytes()) == content(fresh), "run `make diagrams`"
