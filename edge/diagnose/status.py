"""The running node on one screen. Light to import: a monitoring script may call it every few seconds."""

import contextlib
from collections.abc import Iterator
from datetime import datetime

from edge import VERSION
from edge.diagnose import words
from edge.node.control import NotRunning, ask
from edge.node.sensor_faults import listed
from edge.records.envelope import Body
from edge.settings import Settings
from edge.store.journal import read_records
from hal.errors import BednodeError

# Three missed states. Older vitals are not shown.
STALE_S = 15.0
_LAST_NIGHT_WITHIN_S = 26 * 3600
# A shorter stay in bed says little about the sensors.
_SHORTEST_NIGHT_S, _POOR_COVERAGE_PCT = 3600, 50
_VITALS = {"heart": "a heart rate", "breathing": "a breathing rate"}


def read_status(settings: Settings) -> Body:
    """What `status --json` prints. A node that is stopped or frozen is a fault, not an error."""
    data_dir, channel_faults = settings.node.data_dir, {}
    try:
        answer = ask(data_dir, {"ask": "status"})
    except BednodeError as error:
        return _status(settings, False if isinstance(error, NotRunning) else None, [f"node: {error}"])
    with contextlib.suppress(BednodeError):
        view = ask(data_dir, {"ask": "view", "seconds": 1, "frame": False})["view"]
        channel_faults = view["channel_faults"]
    return with_night(judge(settings, answer, channel_faults), _last_night(settings, answer["state"]))


def _last_night(settings: Settings, state: Body | None) -> Body | None:
    """This sleeper's. A journal that cannot be read is already one of the node's faults."""
    if not (state and state.get("time")):
        return None
    since_s = datetime.fromisoformat(state["time"]).timestamp() - _LAST_NIGHT_WITHIN_S
    with contextlib.suppress(BednodeError):
        for night in [*read_records(settings.node.data_dir, since_s, None, ["night"], beats=False)][::-1]:
            if night["stay"] == state.get("stay"):
                return {
                    name: night[name] for name in night if name in ("date", "in_bed_s") or "coverage" in name
                }
    return None


def with_night(status: Body, night: Body | None) -> Body:
    """A unit whose parts all work is of no use if it seldom finds the rates."""
    long_enough = night and night["in_bed_s"] >= _SHORTEST_NIGHT_S
    poor = [
        f"night: only {share:.0f}% of the last night had {rate}. Run: bednode doctor --lie-down"
        for vital, rate in _VITALS.items()
        if night and long_enough and (share := night[f"{vital}_rate_coverage_pct"] or 0) < _POOR_COVERAGE_PCT
    ]
    return status | {"last_night": night, "faults": status["faults"] + poor, "ok": status["ok"] and not poor}


def judge(settings: Settings, answer: Body, channel_faults: Body) -> Body:
    """Add to the node's own faults a reading that is too old."""
    health, state = answer["health"], answer["state"]
    faults = list(health["faults"])
    age_s = health["uptime_s"] if health["state_age_s"] is None else health["state_age_s"]
    if age_s > STALE_S / min(1.0, settings.source.speed):
        state = None
        if not health["stalled"]:
            faults.append(f"pipeline: it has given no state for {words.duration(age_s)}.")
    sensors = {**channel_faults, **state["load_faults"]} if state else {}
    return _status(settings, True, faults) | {"sensor_faults": sensors, "state": state, "health": health}


def _status(settings: Settings, running: bool | None, faults: list[str]) -> Body:
    verdict = {"node": settings.node.name, "ok": not faults, "running": running, "faults": faults}
    verdict["version"] = VERSION
    return verdict | {"sensor_faults": {}, "state": None, "health": None, "last_night": None}


def headline(status: Body) -> str:
    if not status["running"]:
        return "NOT ANSWERING" if status["running"] is None else "NOT RUNNING"
    return "OK" if status["ok"] else words.counted(len(status["faults"]), "fault").upper()


def rows(status: Body, settings: Settings) -> Iterator[tuple[str, str]]:
    if status["state"]:
        yield from _sleeper_rows(status["state"], status["sensor_faults"])
    elif status["running"]:
        yield "Presence", "unknown: there is no recent reading"
    if (night := status["last_night"]) and night["in_bed_s"]:
        shares = (
            f"{night[f'{vital}_rate_coverage_pct'] or 0:.0f}% with {rate}" for vital, rate in _VITALS.items()
        )
        yield "Last night", f"{words.duration(night['in_bed_s'])} in bed; {', '.join(shares)}"
    elif night:
        yield "Last night", "nobody was found in bed. If somebody slept here, run: bednode doctor --lie-down"
    if status["health"]:
        yield from _node_rows(status["health"], settings)
    for fault in status["faults"]:
        yield "Fault", fault


def _sleeper_rows(state: Body, sensor_faults: Body) -> Iterator[tuple[str, str]]:
    weight = "" if state["weight_kg"] is None else f", {state['weight_kg']:.1f} kg"
    yield (
        "Presence",
        words.presence(state).removeprefix("presence ")
        + weight
        + ("" if state["monitoring"] else "; not monitoring"),
    )
    for vital, unit in (("heart", "bpm"), ("breathing", "a minute")):
        rate = state[f"{vital}_rate_bpm"]
        yield (
            vital.title(),
            f"-- ({words.why_no_rate(state, vital)})" if rate is None else f"{rate:.0f} {unit}",
        )
    paused = "" if state.get("paused_s") is None else f"; paused for another {state['paused_s']} s"
    yield "Alerts", (", ".join(map(words.spaced, state["active_alerts"])).upper() or "none") + paused
    chosen = f"{state['channel']} chosen" if state["channel"] else "none chosen"
    quality = "" if state["msqi"] is None else f", quality {state['msqi']:.2f}"
    yield "Sensors", chosen + quality + (f"; {listed(sensor_faults)}" if sensor_faults else "")


def _node_rows(health: Body, settings: Settings) -> Iterator[tuple[str, str]]:
    pretence, measured_hz = words.pretence(settings), health["source_measured_rate_hz"]
    yield "Source", settings.source.driver + (f" ({pretence}: not a real bed)" if pretence else "")
    rate = f"{measured_hz:.1f} of {health['source_rate_hz']:g} Hz" if measured_hz else "rate not measured"
    yield (
        "Last sample",
        f"{words.ago(health['sample_age_s'])}; {rate}; {health['source_missed_samples']:,} lost",
    )
    if settings.camera.driver != "none":
        frames_hz = health["camera_measured_rate_hz"]
        yield "Camera", f"{frames_hz:.1f} frames a second" if frames_hz else "no frames"
    if health["connected"] is None:
        yield "Broker", "none in the settings"
    else:
        link = f"connected, MQTT {health['mqtt_version']}" if health["connected"] else "NOT CONNECTED"
        yield "Broker", f"{link}; last acknowledgement {words.ago(health['ack_age_s'])}"
        yield (
            "Backlog",
            "unknown" if health["backlog"] is None else words.counted(health["backlog"], "record"),
        )
    journal = f"last record {words.ago(health['stored_age_s'])}"
    if health["journal_bytes"] is not None:
        journal += f"; {words.size(health['journal_bytes'])}"
    lost = health["records_not_kept"] + health["records_lost"]
    yield "Journal", journal + (f"; {words.counted(lost, 'record')} lost" if lost else "")
    free = health["disk_free_bytes"]
    yield "Disk", "unknown" if free is None else f"{words.size(free)} free"
    trust = "trusted" if health["time_trusted"] else "NOT SYNCHRONISED"
    yield "Clock", f"{health['time'][:19].replace('T', ' ')} UTC, {trust}"
    yield "Running for", words.duration(health["uptime_s"])
    yield "Version", health.get("version") or "before 0.3.0"
