"""The model's weights, and its memory as a checkpoint holds it."""

import base64
import functools
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from edge.dsp.features import SIZES
from edge.night.life.baseline import EMPTY, Baseline
from edge.night.life.model import Memory, Weights
from hal.source import Floats

WEIGHTS_FILE = Path(__file__).with_name("weights.json")
# Releases stored only each sign's whole level. A band holds about this share. It counts as a minute.
_BAND_SHARE, _RELEASED_READINGS = 0.4, 12


@functools.cache
def fitted() -> tuple[Weights, int]:
    """The weights, and a number that changes whenever they do. Sharing equal floats saves megabytes."""
    text = WEIGHTS_FILE.read_bytes()
    layers = json.loads(text, parse_float=functools.cache(float))
    return {name: np.array(rows, np.float32) for name, rows in layers.items()}, zlib.crc32(text)


def stored(memory: Memory) -> dict[str, Any]:
    arrays = {"hidden": memory.hidden} | memory.baseline._asdict()
    return {name: _packed(each) for name, each in arrays.items()} | {"weights": fitted()[1]}


def of_the_empty_bed(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    """The part of an account's checkpoint that says nothing of any sleeper."""
    kept: dict[str, Any] = {"released": [each for each in checkpoint.get("released", ()) if each[0] == EMPTY]}
    for name, blank in Baseline.unknown()._asdict().items():
        values = _unpacked(checkpoint.get(name, "")).reshape(-1, *blank.shape)
        kept[name] = _packed(values * (np.arange(len(blank)) == EMPTY)[:, None])
    return kept


def restored(checkpoint: Mapping[str, Any], sensor_count: int) -> Memory:
    """The baseline outlasts new weights. The hidden state means nothing to them."""
    memory = Memory.blank(sensor_count)

    def unpacked(name: str, blank: Floats) -> Floats:
        values = _unpacked(checkpoint.get(name, ""))
        fits = values.size == blank.size and np.isfinite(values).all()
        return values.reshape(blank.shape) if fits else blank

    baseline = Baseline(*map(unpacked, Baseline._fields, memory.baseline))
    for kind, sizes in checkpoint.get("released", ()):
        for sign, size in enumerate(np.array(sizes, float)):
            levels, known = baseline.levels[:, kind], size > 0
            part = SIZES[sign]
            levels[known, part] = np.log(_BAND_SHARE * size[known, None])
            levels[known, part.start] = np.log(size[known])
            baseline.readings[known, kind, sign] = _RELEASED_READINGS
    same_weights = checkpoint.get("weights") == fitted()[1]
    return Memory(unpacked("hidden", memory.hidden) if same_weights else memory.hidden, baseline)


def _packed(values: Floats) -> str:
    return base64.b64encode(values.astype("<f2").tobytes()).decode()


def _unpacked(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f2").astype(np.float32)
