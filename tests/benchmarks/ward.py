"""A ward comes back from a night's outage all at once: `make ward-benchmark`.

Each bed is a process with the node's own journal and publisher, and no pipeline. It logs in over TLS to
the broker of deploy/ward, and goes on raising events and sending `state` while its backlog drains.

On a ward each bed has a processor of its own. Here they share a few, and their wait for one counts as delay.
"""

import argparse
import contextlib
import functools
import gc
import json
import multiprocessing
import os
import random
import re
import statistics
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

from edge.dsp.beats import READING_S
from edge.publish.homeassistant import HomeAssistant
from edge.records.envelope import Envelope
from edge.settings.homeassistant import HomeAssistantSettings
from edge.store.journal import Entry, Moment
from tests.support.broker import wait_for
from tests.support.journals import epoch_entry, fill_journal
from tests.support.payloads import payload
from tests.support.running import keeping, make_publisher, running
from tests.support.ward import WardBroker, WardClient

EVENT_TARGET_S = 2.0
_LONGEST_S = 1800
_EVENT_EVERY_STATES = 4
_STATE = payload("state")
_EVENT = {key: value for key, value in payload("event").items() if key not in Envelope.__required_keys__}


def raise_event(name, journal_writer, publisher):
    """Its `offset_s` is the monotonic clock, which every process here shares."""
    now_s = time.monotonic()
    entry = Entry(name, _EVENT | {"offset_s": now_s}, Moment(time.time(), True, "boot", now_s))
    journal_writer.add([entry])
    publisher.live.offer_event(entry, now_s)


def connect_the_evening_before(name, folder, login, extensions):
    """A bed that comes back has been running. A new fork would first pay for every page that it touches."""
    with (
        keeping(folder / "evening") as journal_writer,
        running(make_publisher(journal_writer, node=name, extensions=extensions, **login)) as publisher,
    ):
        wait_for(lambda: publisher.acknowledged_at_s, f"{name}'s first login")


def be_a_bed(name, folder, login, epochs, ready, go, drained, results):
    rng, events = random.Random(name), 0
    extensions = [HomeAssistant(name, HomeAssistantSettings(), has_camera=True)]
    connect_the_evening_before(name, folder, login, extensions)
    with keeping(folder) as journal_writer:
        publisher = make_publisher(journal_writer, node=name, extensions=extensions, **login)
        ready.release()
        go.acquire()
        with running(publisher):
            time.sleep(rng.uniform(0, READING_S))
            while not drained.value:
                if rng.randrange(_EVENT_EVERY_STATES) == 0:
                    raise_event(name, journal_writer, publisher)
                    events += 1
                publisher.live.offer_latest("state", _STATE | {"node": name}, time.monotonic())
                publisher.wake()
                time.sleep(READING_S)
            wait_for(lambda: journal_writer.delivered_seq == epochs + events, f"{name}'s last records")
    results.put((events, publisher.connections, time.process_time()))


class Ledger:
    """Stands where Telegraf would, and counts."""

    def __init__(self):
        self.newest_seq = Counter()
        self.records = self.repeats = self.jumps = self.size_bytes = 0

    def hear(self, message):
        name, seq = message.topic.split("/")[1], int(re.search(rb'"seq":(\d+)', message.payload)[1])
        if seq <= self.newest_seq[name]:
            self.repeats += 1
            return
        self.jumps += seq != self.newest_seq[name] + 1
        self.newest_seq[name] = seq
        self.records += 1
        self.size_bytes += len(message.payload)


def hear_calls(login, ready, done, results):
    """A process of its own, as a nurse call system is."""
    with WardClient(login, ["bednode/+/event", "bednode/+/state"]) as calls:
        ready.release()
        done.wait()
    delays_s = {}
    for heard in calls.heard:
        if heard.topic.endswith("/event"):
            raised_at_s = json.loads(heard.text)["offset_s"]
            delays_s.setdefault((heard.topic.split("/")[1], raised_at_s), heard.at_s - raised_at_s)
    results.put(delays_s)


def spread(delays_s):
    ordered = sorted(delays_s)
    marks = {
        "median": statistics.median(ordered),
        "p99": ordered[int(0.99 * len(ordered))],
        "max": ordered[-1],
    }
    return {"count": len(ordered)} | {name: round(late_s, 3) for name, late_s in marks.items()}


def measure(folder, beds, epochs, per_s, stack):
    names = [f"bed-{number}" for number in range(1, beds + 1)]
    broker = stack.enter_context(WardBroker(folder, names))
    fork = multiprocessing.get_context("fork")
    ready, go, done, drained = fork.Semaphore(0), fork.Semaphore(0), fork.Event(), fork.RawValue("b")
    reports, delays = fork.Queue(), fork.Queue()
    jobs = [(hear_calls, (broker.login("ward.calls"), ready, done, delays))]
    for name in names:
        fill_journal(folder / name, epochs, functools.partial(epoch_entry, node=name))
        login = broker.login(name) | {"backlog_per_s": per_s}
        jobs.append((be_a_bed, (name, folder / name, login, epochs, ready, go, drained, reports)))
    # A collection in a forked bed would copy every page that it shares with the others.
    gc.freeze()
    for target, arguments in jobs:
        process = fork.Process(target=target, args=arguments, daemon=True)
        process.start()
        stack.callback(process.kill)
    assert all(ready.acquire(timeout=_LONGEST_S) for _ in jobs)

    ledger = Ledger()
    login = broker.login("ward.telegraf")
    stack.enter_context(WardClient(login, ["bednode/+/history"], durable=True, on_message=ledger.hear))
    began_s, mosquitto, peak_bytes = time.monotonic(), psutil.Process(broker.pid), 0
    for _ in names:
        go.release()
    while (
        sum(ledger.newest_seq[name] >= epochs for name in names) < beds
        and time.monotonic() - began_s < _LONGEST_S
    ):
        peak_bytes = max(peak_bytes, mosquitto.memory_info().rss)
        time.sleep(0.2)
    drain_s, drained.value = time.monotonic() - began_s, True
    events, connections, beds_cpu_s = zip(*(reports.get(timeout=120) for _ in names), strict=True)
    written = beds * epochs + sum(events)
    with contextlib.suppress(AssertionError):
        wait_for(lambda: ledger.records == written)
    done.set()
    delays_s = delays.get(timeout=120)
    return {
        "beds": beds,
        "backlog_per_s": per_s,
        "records": written,
        "megabytes": round(ledger.size_bytes / 1e6),
        "lost": written - ledger.records,
        "out_of_order": ledger.jumps,
        "repeats": ledger.repeats,
        "reconnections": sum(connections) - beds,
        "drain_s": round(drain_s, 1),
        "events": sum(events),
        "events_not_live": sum(events) - len(delays_s),
        "event_delay_s": spread(delays_s.values()),
        "beds_cpu_s": round(sum(beds_cpu_s), 1),
        "broker_peak_mb": round(peak_bytes / 1e6),
        "broker_cpu_s": round(sum(mosquitto.cpu_times()[:2]), 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=200)
    parser.add_argument("--hours", type=float, default=12)
    parser.add_argument("--backlog-per-s", type=float, default=5, help="the default is that of docs/ward.md")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} before the start", flush=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        figures = measure(
            Path(folder), options.beds, round(options.hours * 120), options.backlog_per_s, stack
        )
    for name, figure in figures.items():
        print(f"{name:22} {figure}")
    harm = figures["lost"] or figures["out_of_order"] or figures["events_not_live"]
    if harm or figures["event_delay_s"]["max"] >= EVENT_TARGET_S:
        sys.exit(f"Missed: every record in order, and every event within {EVENT_TARGET_S:g} s.")


if __name__ == "__main__":
    main()
