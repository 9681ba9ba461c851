"""Emergencies spliced into real signal that the model was not fitted to: `make spliced`.

The sleeper's part of a clip is turned down, over noise with the clip's own quietest spectrum. The gasps and
twitches are modelled. Each line gives the clips told in time, told at all, and alarmed before the emergency.
"""

import argparse
import json
from collections import Counter

import numpy as np
from scipy import ndimage, signal

from edge.pipeline import Pipeline
from edge.settings import Settings
from hal.channels import Channel, Role
from hal.source import Block
from tests.edge.night.beds import noticed_at_s
from tests.fitting.draft import RATE_HZ
from tests.fitting.real import FITTED_S, recording

CALM_S, CLIP_S = 90, 240
STOPPED = {"no_breathing", "no_heartbeat", "no_vital_signs"}
DUE_S = {"nothing": 0, "arrest": 45, "arrest with gasps": 60, "arrest with a spasm": 75, "apnoea": 45}


def floor_noise(real, rng):
    """Noise under the valleys of the clip's spectrum, at most a third of its beat."""
    rates_hz, power = signal.welch(real, RATE_HZ, nperseg=20 * RATE_HZ, average="median")
    floor = np.minimum(
        ndimage.minimum_filter1d(power, 41), np.median(power[(rates_hz > 2) & (rates_hz < 10)]) / 9
    )
    gain = np.interp(np.fft.rfftfreq(len(real), 1 / RATE_HZ), rates_hz, np.sqrt(floor * RATE_HZ / 2))
    return np.fft.irfft(np.fft.rfft(rng.normal(size=len(real))) * gain)


def spliced(real, what, rng):
    time_s = np.arange(len(real)) / RATE_HZ
    slow = signal.sosfiltfilt(signal.butter(6, 0.9, fs=RATE_HZ, output="sos"), real)
    beat, breath = (1.5 * np.median(np.abs(part[: CALM_S * RATE_HZ])) for part in (real - slow, slow))
    gone = np.clip((time_s - CALM_S) / 2, 0, 1) * (what != "nothing")
    wave = real - gone * ((slow if what == "apnoea" else real) - floor_noise(real, rng))
    bursts = {
        "arrest with gasps": np.cumsum(rng.uniform(10, 22, 6)),
        "arrest with a spasm": [rng.uniform(8, 15)],
    }
    for after_s in bursts.get(what, ()):
        length_s, size = (
            (1.4, rng.uniform(2, 8)) if "gasps" in what else (rng.uniform(4, 10), rng.uniform(5, 30))
        )
        bump = np.sin(np.pi * np.clip((time_s - CALM_S - after_s) / length_s, 0, 1)) ** 2
        wave += bump * (size * beat * rng.normal(size=len(wave)) + 3 * breath)
    return wave


def judged(wave, due_s):
    pipeline = Pipeline([Channel("bcg", Role.BCG)], RATE_HZ, Settings())
    events = [body for body in pipeline.push(Block(wave[None], 0, RATE_HZ)) if body["type"] == "event"]
    urgent_s = [noticed_at_s(event) - CALM_S for event in events if event["event"] in STOPPED]
    if not due_s:
        return Counter(clips=1, false=bool(urgent_s))
    told = any(event["priority"] in ("high", "medium") for event in events)
    in_time = any(0 < after_s <= due_s for after_s in urgent_s)
    return Counter(clips=1, in_time=in_time, told=told, false=min(urgent_s, default=1) <= 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    rng = np.random.default_rng(parser.parse_args().seed)
    for name in ("piezo_night", "fibre_mat"):
        real = recording(name)[0, FITTED_S[name][1] * RATE_HZ :]
        starts = range(rng.integers(40 * RATE_HZ), len(real) - CLIP_S * RATE_HZ, 45 * RATE_HZ)
        for what, due_s in DUE_S.items():
            clips = (spliced(real[start:][: CLIP_S * RATE_HZ], what, rng) for start in starts)
            total = sum((judged(clip, due_s) for clip in clips), Counter())
            print(json.dumps({"recording": name, "spliced": what, **total}), flush=True)
