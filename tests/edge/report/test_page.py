"""The page in a browser."""

import itertools
import re
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from edge.report.evidence import RawMinute
from edge.report.page import Heading, render
from hal.channels import Channel, Role
from tests.edge.report.made_up_days import SERIES, study
from tests.edge.report.nights import CLOCK, at, empty, event, lively_weeks, nights_of, stay
from tests.support.browser import chromium

MARKUP = "</style></title><img src=x onerror=\"document.title='run'\"> $\\frac$ {{ 7*7 }} Åsa 寝"
LONG = "W" * 120

# Each piece of text that is shown, with its size and box.
TEXTS = """() => {
  const found = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, range = document.createRange();
    if (!node.data.trim() || !node.parentElement.checkVisibility()) continue;
    range.selectNode(node);
    const {left, right} = range.getBoundingClientRect();
    const size = parseFloat(getComputedStyle(node.parentElement).fontSize);
    found.push({text: node.data, left, right, size});
  }
  return found;
}"""
AXES = """() => [...document.querySelectorAll('.axis')].map(axis =>
  [...axis.children].filter(label => label.checkVisibility()).map(label => label.getBoundingClientRect()))"""


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder, bed_s = tmp_path_factory.mktemp("pages"), at("2026-06-09 21:00")
    odd = stay(bed_s, bed_s + 3600, channel=MARKUP, load_faults={LONG: "flat"})
    odd += [event(bed_s + 60, "sensor_fault", MARKUP + LONG), event(bed_s + 70, "from_a_later_release")]
    for name, heading, records in (
        ("weeks", "Maja", lively_weeks(date(2026, 6, 10), 14)),
        ("odd", MARKUP + LONG, odd),
        ("empty", "bed-1", empty(bed_s - 2 * 86_400, bed_s + 600)),
    ):
        html = render(
            nights_of(records, "2026-06-10", 28), CLOCK, (0.97, 1.91), Heading(heading, heading, bed_s)
        )
        (folder / f"{name}.html").write_text(html, encoding="utf-8")
    (folder / "study.html").write_text(study_page(), encoding="utf-8")
    return folder


def study_page():
    """With a table of days, and the signal of an alert."""
    alert_s, rng = at("2026-06-10 02:00:01"), np.random.default_rng(0)
    nights = nights_of(
        [*lively_weeks(date(2026, 6, 10), 2), event(alert_s, "no_vital_signs")], "2026-06-10", 2
    )
    paired = study(rng, 40, SERIES["independent days"], "night_times_up", 0.9)
    paired = replace(paired, kept={MARKUP[:60]: paired.kept["A"], LONG[:60]: paired.kept["B"]})
    minute = RawMinute([Channel(MARKUP, Role.BCG), Channel(LONG, Role.BCG)], 50, rng.normal(size=(2, 3000)))
    return render(nights, CLOCK, (0.97, 1.91), Heading("Maja", "Maja", alert_s), [minute], paired)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def tab(browser):
    opened = browser.new_page(bypass_csp=True)
    yield opened
    opened.close()


@pytest.mark.parametrize("name", ["weeks", "odd", "empty", "study"])
def test_it_asks_for_nothing_and_fits_every_screen(pages, tab, name):
    requests, address = [], (pages / f"{name}.html").as_uri()
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(address)
    tab.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    for width in (320, 390, 700, 1280):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        texts = tab.evaluate(TEXTS)
        assert [
            text for text in texts if text["size"] < 12 or text["left"] < 0 or text["right"] > width
        ] == []
        for boxes in tab.evaluate(AXES):
            assert all(box["right"] < after["left"] for box, after in itertools.pairwise(boxes))
    assert requests == [address]


def test_the_verdict_is_on_a_phones_first_screen(pages, tab):
    tab.set_viewport_size({"width": 360, "height": 640})
    tab.goto((pages / "weeks.html").as_uri())
    for part in (".verdict", ".tiles div"):
        box = tab.locator(part).first.bounding_box()
        assert box["y"] + box["height"] < 640


def test_names_are_text(pages, tab):
    tab.goto((pages / "odd.html").as_uri())
    assert tab.title().startswith(MARKUP)
    assert tab.locator("img").count() == 0
    for part in ("h1", "#events", "#sensors", "footer"):
        assert MARKUP in tab.inner_text(part)


def test_the_staffs_headings_and_the_sensors_names_are_text(pages, tab):
    tab.goto((pages / "study.html").as_uri())
    assert tab.locator("img").count() == 0
    assert MARKUP[:60] in tab.inner_text("#days .verdict")
    assert MARKUP in tab.inner_text("#evidence")


def test_a_mark_lies_under_its_time(pages, tab):
    tab.goto((pages / "odd.html").as_uri())
    bar = tab.locator("#timeline .lane path[style*='#3d6fb4']").first.bounding_box()
    label = tab.locator("#timeline .axis span", has_text="22:00").first.bounding_box()
    assert bar["x"] + bar["width"] == pytest.approx(label["x"] + label["width"] / 2, abs=1.5)


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_a_night_and_its_trends_print_on_two_pages(pages, tab, paper):
    tab.goto((pages / "weeks.html").as_uri())
    assert len(re.findall(rb"/Type /Page\b", tab.pdf(format=paper))) == 2
