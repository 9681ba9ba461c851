"""Records of made-up nights, without the minutes that a pipeline would take over each."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from edge.records.envelope import stamp
from edge.records.epoch import Epoch
from edge.report.choice import read_nights
from edge.report.local_time import LocalTime
from edge.settings.night import NightSettings
from edge.store.journal import Entry, Moment
from tests.support.journals import open_journal

ZONE = "Europe/Oslo"
CLOCK = LocalTime(NightSettings(ZONE))
HOUR_S = 3600
_EMPTY = dict.fromkeys(Epoch.__annotations__) | {
    **dict.fromkeys(("still_s", "moving_s", "restless_s", "relabelled_s", "longest_still_s", "turns"), 0),
    "type": "epoch",
    "in_bed": False,
    "monitoring": True,
    "movement_pct": 0.0,
    "intervals": [],
    "bridged_intervals": [],
    "channel_msqi": {},
    "channel_faults": {},
    "load_faults": {},
}
_ASLEEP = {
    "in_bed": True,
    "still_s": 30,
    "heart_rate_bpm": 80.0,
    "breathing_rate_bpm": 18.0,
    "channel": "Film0",
}


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE)).timestamp()


def record(unix_s, body, trusted=True):
    body = {name: value for name, value in body.items() if name not in ("v", "node", "journal", "seq")}
    body = {name: value for name, value in body.items() if not name.startswith("time")} | {"offset_s": 0}
    return stamp(body, node="bed-1", journal="made-up", seq=0, unix_s=unix_s, time_trusted=trusted)


def event(unix_s, name, detail=None):
    return record(unix_s, {"type": "event", "event": name, "detail": detail, "noticed_after_s": 0})


def empty(from_s, to_s, trusted=True, **fields):
    return [record(unix_s, _EMPTY | fields, trusted) for unix_s in np.arange(from_s, to_s, 30).tolist()]


def asleep(from_s, to_s, trusted=True, **fields):
    return empty(from_s, to_s, trusted, **_ASLEEP | fields)


def stay(from_s, to_s, **fields):
    return [event(from_s, "bed_entry"), *asleep(from_s, to_s, **fields), event(to_s, "bed_exit")]


def plain_night(morning, **fields):
    """A whole period, in bed from 21:00 to 07:00."""
    period = CLOCK.period(datetime.fromisoformat(morning).date())
    bed_s, rise_s = period.evening_s + HOUR_S, at(f"{morning} 07:00")
    return empty(period.start_s, bed_s) + stay(bed_s, rise_s, **fields) + empty(rise_s, period.end_s)


def lively_night(day, seed):
    """A child's whole period, with turns, restless spells, and sometimes a trip out or an alert."""
    rng, period = np.random.default_rng(seed), CLOCK.period(day)
    bed_s = period.evening_s + 30 * round(rng.normal(60, 45) + 100 * (day.weekday() >= 5))
    rise_s = period.end_s - 30 * round(rng.normal(250, 35) - 80 * (day.weekday() >= 5))
    trips_s = np.sort(30 * rng.choice(range(200, 900, 60), rng.poisson(0.8), replace=False)) + bed_s
    usual, records = rng.normal((78, 18), (2, 0.5)), empty(period.start_s, bed_s)
    for from_s, to_s in zip([bed_s, *(trips_s + 420).tolist()], [*trips_s.tolist(), rise_s], strict=True):
        records += [event(from_s, "bed_entry"), *_sleep(from_s, to_s, usual, rng), event(to_s, "bed_exit")]
        records += empty(to_s, period.end_s if to_s == rise_s else to_s + 420)
    return records


def lively_weeks(last, count):
    for back in reversed(range(count)):
        yield from lively_night(last - timedelta(back), back)


def _sleep(from_s, to_s, usual, rng):
    left, still_s, turned_s, posture = 8, 0, from_s, {}
    for unix_s in np.arange(from_s, to_s, 30).tolist():
        if left or rng.random() < 0.02:
            restless, left = (
                left > 0,
                left - 1 if left else int(rng.random() < 0.15) * int(rng.integers(3, 14)),
            )
            moved_s, still_s, turned_s = 30 if restless else int(rng.integers(4, 14)), 0, unix_s
            x_m, y_m = rng.normal((0.55, 1.0), 0.12).round(2).tolist()
            posture = {"position_x_m": x_m, "position_y_m": y_m, "channel": f"Film{rng.integers(4)}"}
            fields = {"restless_s" if restless else "moving_s": moved_s, "still_s": 30 - moved_s}
            fields |= {"in_bed": True, "movement_pct": moved_s / 0.3, "turns": int(not left)}
        else:
            still_s += 30
            cycle = np.sin((unix_s - from_s) / 860) + 2 * np.exp((from_s - unix_s) / 1500)
            heart, breath = (usual + cycle * np.array([4, 1]) + rng.normal(0, (1.2, 0.4))).round(1).tolist()
            fields = _ASLEEP | posture | {"heart_rate_bpm": heart, "breathing_rate_bpm": breath}
            fields |= {
                "longest_still_s": still_s,
                "since_turn_s": round(unix_s - turned_s),
                "weight_kg": 27.4,
            }
            if rng.random() < 0.0003:
                yield from (event(unix_s, "breathing_pause"), event(unix_s + 24, "breathing_pause_cleared"))
        yield record(unix_s, _EMPTY | fields)


def nights_of(records, morning, count=1, clock=CLOCK):
    periods = clock.periods_up_to(datetime.fromisoformat(morning).date(), count)
    return read_nights(records, periods, periods[-1].end_s)


def write_journal(folder, records):
    """Returns the settings file that names it."""
    with open_journal(folder / "data") as journal:
        entries = []
        for each in records:
            moment = Moment(datetime.fromisoformat(each["time"]).timestamp(), each["time_trusted"], "boot", 0)
            entries.append(
                Entry("bed-1", {k: v for k, v in each.items() if k not in ("seq", "journal")}, moment)
            )
            if len(entries) == 3000:
                journal.append(entries)
                entries = []
        journal.append(entries)
    (folder / "bed.toml").write_text(f'[node]\ndata_dir = "data"\n[night]\ntime_zone = "{ZONE}"\n')
    return folder / "bed.toml"
