"""200 beds on the board: how long an event takes from its publishing to the screen, and what the board costs.

The beds are made-up payloads on 200 TLS connections to the ward's broker. The page is in headless Chromium.
"""

import argparse
import contextlib
import itertools
import json
import random
import sqlite3
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import expect

from tests.support.board import BoardProcess, alert, event, screen_of, state
from tests.support.browser import chromium
from tests.support.ward import WardBroker, WardClient

STATE_EVERY_S = 5.0
WITHIN_S, HANDOVER_S = 1.0, 2.0
# Notes when the frame after the one that first held each bed's alarm began.
_STOPWATCH = """() => {
  window.shownAtMs = {};
  new MutationObserver((changes) => {
    const added = changes.flatMap((each) => [...each.addedNodes]).filter((n) => n.matches?.(".alarm"));
    const beds = added.map((alarm) => alarm.closest(".tile").dataset.key);
    const note = () => beds.forEach((bed) => shownAtMs[bed] ??= Date.now());
    if (beds.length) requestAnimationFrame(() => requestAnimationFrame(note));
  }).observe(document.getElementById("tiles"), { childList: true, subtree: true });
}"""


def play(clients, duration_s):
    """Each bed sends new rates every 5 s, and raises one alert for 10 s. Return when each raised it."""
    chance, start_s, raised_at_s = random.Random(0), time.time(), {}
    plan = [(chance.uniform(STATE_EVERY_S, duration_s), "event", bed) for bed in clients]
    for bed in clients:
        times_s = np.arange(chance.uniform(0, STATE_EVERY_S), duration_s, STATE_EVERY_S)
        plan += [(at_s, "state", bed) for at_s in times_s]
    asleep = json.loads(state())
    alarmed, raising = json.loads(state(alert("no_breathing", "high"))), event("no_breathing")
    for at_s, leaf, bed in sorted(plan):
        time.sleep(max(0, start_s + at_s - time.time()))
        if leaf == "event":
            raised_at_s[bed], text = time.time(), raising
        else:
            standing = time.time() - raised_at_s.get(bed, 0) < 10
            text = json.dumps((alarmed if standing else asleep) | {"heart_rate_bpm": chance.uniform(55, 85)})
        clients[bed].publish(f"bednode/{bed}/{leaf}", text)
    return raised_at_s


def fill_logbook(folder, beds):
    """A busy shift: on each bed, five alarms that were answered and twenty of low priority."""
    names = [
        ("no_breathing", "high"),
        *[("high_heart_rate", "medium")] * 4,
        *[("breathing_pause", "low")] * 20,
    ]
    with contextlib.closing(sqlite3.connect(next(folder.glob("logbook*.sqlite3")), timeout=30)) as db, db:
        for bed, (number, (name, priority)) in itertools.product(beds, enumerate(names)):
            for step, told in enumerate((name, "acknowledged", f"{name}_cleared")):
                place = (
                    bed,
                    "made up",
                    3 * number + step,
                    "first",
                    time.time() - 40_000 + 1500 * number + 20 * step,
                )
                row = (
                    *place,
                    told,
                    priority * (not step) or None,
                    f"a{number}",
                    "Ada",
                    f"{name}, made up.",
                    0,
                    None,
                )
                db.execute(f"INSERT INTO events VALUES ({', '.join('?' * len(row))})", row)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--picture", type=Path, help="Where to save the page at the end.")
    options = parser.parse_args()
    beds = [f"bed-{number + 1}" for number in range(options.beds)]
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ward = stack.enter_context(WardBroker(folder, beds))
        clients = {bed: stack.enter_context(WardClient(ward.login(bed))) for bed in beds}
        for bed, client in clients.items():
            client.publish(f"bednode/{bed}/status", "online", retain=True)
        browser = stack.enter_context(chromium())
        board = stack.enter_context(BoardProcess(folder, ward.login("ward.board")))
        page = stack.enter_context(screen_of(browser, board.url)).page
        expect(page.locator(".tile")).to_have_count(len(beds))
        page.evaluate(_STOPWATCH)
        process = psutil.Process(board.process.pid)
        before_s = sum(process.cpu_times()[:2])
        raised_at_s = play(clients, options.seconds)
        share = (sum(process.cpu_times()[:2]) - before_s) / options.seconds
        time.sleep(2 * WITHIN_S)
        shown_at_ms = page.evaluate("shownAtMs")
        print(f"The board: {share:.1%} of a core, {process.memory_info().rss / 1e6:.0f} MB.")
        print(page.locator("#ignored").text_content() or "No message was dropped.")
        fill_logbook(folder / "board", beds)
        began_s = time.time()
        page.get_by_role("link", name="Handover").click()
        page.wait_for_selector("#shift-rows tr:nth-child(100)")
        page.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
        handover_s = time.time() - began_s
        print(f"The handover: {page.locator('#shift-rows tr').count()} rows in {handover_s:.2f} s.")
        if options.picture:
            page.screenshot(path=options.picture)
    delays_s = [shown_at_ms[bed] / 1000 - at_s for bed, at_s in raised_at_s.items() if bed in shown_at_ms]
    median_s, p99_s, worst_s = np.percentile(delays_s, [50, 99, 100])
    print(f"{len(delays_s)} of {len(beds)} events shown.")
    print(f"Delay: median {median_s:.2f} s, 99th percentile {p99_s:.2f} s, worst {worst_s:.2f} s.")
    # An alarm from before its event would be some other alarm.
    raise SystemExit(
        len(delays_s) < len(beds) or worst_s > WITHIN_S or min(delays_s) < 0 or handover_s > HANDOVER_S
    )


if __name__ == "__main__":
    main()
