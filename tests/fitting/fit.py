"""Draws nights and fits the model to them. JAX runs the node's own step, baseline and all."""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from edge.dsp.features import STATE_SHAPES, Features
from edge.night.life.model import MEMORY_SIZE, OUTPUT_COUNT, RHYTHMIC, Memory, relearnt, step
from tests.fitting.nights import example

SENSORS, NIGHTS_A_SHARD, BATCH = (1, 1, 1, 2, 4), 250, 48
SENSOR_SIZE, OPINION_SIZE, BED_SIZE = 64, 32, 64
# How much each fact counts beside a second's verdict: occupied, turned, rhythmic and foreign.
FACT_WEIGHTS = np.array([1.0, 0.3, 1.5, 0.3], np.float32)
# The chance, at each reading, that the node starts afresh with or without what was usual.
FORGETS = 0.0006
JITTER = np.random.default_rng(0).normal(0, 0.08, 4_000_000).astype(np.float32)


def draw_shard(path, number, left_out):
    sensors = SENSORS[number % len(SENSORS)]
    nights = [example(number * NIGHTS_A_SHARD + at, sensors, left_out) for at in range(NIGHTS_A_SHARD)]
    np.savez(path, **{name: np.array([night[name] for night in nights]) for name in nights[0]})


def shards(folder, count, left_out):
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{number}.npz" for number in range(count)]
    with ProcessPoolExecutor(2) as pool:
        for job in [
            pool.submit(draw_shard, path, at, left_out) for at, path in enumerate(paths) if not path.exists()
        ]:
            job.result()
    return [dict(np.load(path)) for path in paths]


def first_weights(rng, shard):
    compared = Memory.blank(1).baseline.compared(shard["levels"][0, 0, :1]).shape[-1]
    sizes = {
        "sensor": (shard["shapes"].shape[-1] + compared, SENSOR_SIZE),
        "opinion": (SENSOR_SIZE, OPINION_SIZE),
        "bed": (2 * OPINION_SIZE + 3 + MEMORY_SIZE, BED_SIZE),
        "gates": (BED_SIZE + MEMORY_SIZE, 2 * MEMORY_SIZE),
        "news": (BED_SIZE + MEMORY_SIZE, MEMORY_SIZE),
        "belief": (MEMORY_SIZE + BED_SIZE, OUTPUT_COUNT),
    }
    weights = {}
    for name, (inputs, outputs) in sizes.items():
        weights[name] = rng.normal(0, 0.7 / np.sqrt(inputs), (inputs, outputs)).astype(np.float32)
        weights[f"{name}_bias"] = np.zeros(outputs, np.float32)
    # Some units start with a long memory.
    weights["gates_bias"][:MEMORY_SIZE] = np.linspace(-4, 1, MEMORY_SIZE)
    return weights


def batch_of(rng, shard):
    chosen = rng.choice(NIGHTS_A_SHARD, BATCH, replace=False)
    batch = {name: values[chosen].swapaxes(0, 1) for name, values in shard.items()}
    # A bias for each night and a jitter for each reading keep the model from knowing single nights by heart.
    for name, part in (("levels", slice(None)), ("shapes", slice(-STATE_SHAPES))):
        values = batch[name] = batch[name].astype(np.float32)
        shape = values[..., part].shape
        jitter = JITTER[rng.integers(len(JITTER) - values.size) :][: np.prod(shape)].reshape(shape)
        values[..., part] += jitter + rng.normal(0, 0.12, shape[1:]).astype(np.float32)
    chance = rng.random(batch["rhythm_hz"].shape)
    return batch | {"keeps_hidden": chance > 2 * FORGETS, "keeps_usual": chance > FORGETS}


def losses(weights, batch):
    import jax
    import jax.numpy as jnp

    def reading(memory, now):
        usual = memory.baseline._replace(
            readings=memory.baseline.readings * now["keeps_usual"][:, None, None, None]
        )
        memory = Memory(memory.hidden * now["keeps_hidden"][:, None], usual)
        features = Features(now["levels"], now["shapes"], now["works"])
        hidden, belief = step(weights, memory, features, now["company"], jnp)
        return Memory(hidden, relearnt(usual, features, jax.lax.stop_gradient(belief), jnp)), belief

    batch = {
        name: each.astype(jnp.float32) if each.dtype == jnp.float16 else each for name, each in batch.items()
    }
    _, belief = jax.lax.scan(reading, Memory.blank(*batch["works"].shape[1:]), batch)
    right = (batch["verdicts"][..., None] >> np.arange(3, dtype=np.uint8)) & 1
    signs = -jnp.log((belief.signs * right).sum(axis=-1) + 1e-7).mean(axis=(0, 1, 3))
    truth, known = jnp.nan_to_num(batch["facts"]), ~jnp.isnan(batch["facts"])
    facts = -(known * jnp.log(jnp.where(truth > 0.5, belief.facts, 1 - belief.facts) + 1e-6)).mean(
        axis=(0, 1)
    )
    rated = (truth[..., RHYTHMIC] > 0.5) & ~jnp.isnan(batch["rhythm_hz"])
    rate = (rated * jnp.abs(jnp.log(belief.rhythm_hz / jnp.where(rated, batch["rhythm_hz"], 1)))).mean()
    return signs.sum() + facts @ FACT_WEIGHTS + rate, jnp.concatenate([signs, facts, rate[None]])


def fit(fitted, judged, steps, weights, peak_rate):
    import jax
    import optax

    rng = np.random.default_rng(0)
    weights = weights or first_weights(rng, fitted[0])
    rate = optax.warmup_cosine_decay_schedule(0, peak_rate, 100, steps, 2e-5)
    optimiser = optax.chain(optax.clip_by_global_norm(0.5), optax.adamw(rate, b2=0.99, weight_decay=0.1))

    @jax.jit
    def improve(weights, state, batch):
        slopes, parts = jax.grad(losses, has_aux=True)(weights, batch)
        changes, state = optimiser.update(slopes, state, weights)
        return optax.apply_updates(weights, changes), state, parts

    state, judge, recent = optimiser.init(weights), jax.jit(losses), []
    for count in range(1, steps + 1):
        weights, state, parts = improve(weights, state, batch_of(rng, fitted[rng.integers(len(fitted))]))
        recent.append(np.asarray(parts))
        if count % 500 == 0:
            same = np.random.default_rng(1)
            unseen = np.mean([judge(weights, batch_of(same, shard))[1] for shard in judged * 2], axis=0)
            print(
                count,
                "fitted",
                np.mean(recent[-500:], axis=0).round(4),
                "unseen",
                unseen.round(4),
                flush=True,
            )
            yield weights


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path, help="the file to write")
    parser.add_argument("--nights", type=Path, required=True, help="a folder that keeps the drawn nights")
    parser.add_argument("--shards", type=int, default=150)
    parser.add_argument("--steps", type=int, default=16_000)
    parser.add_argument("--rate", type=float, default=3e-3, help="the highest rate of learning")
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--without", nargs="*", default=(), help="families of happenings.py to leave out")
    options = parser.parse_args()
    drawn = shards(options.nights, options.shards, tuple(options.without))
    start = options.start and {
        name: np.array(rows, np.float32) for name, rows in json.loads(options.start.read_text()).items()
    }
    for weights in fit(drawn[len(SENSORS) :], drawn[: len(SENSORS)], options.steps, start, options.rate):
        plain = {name: np.asarray(rows, float).round(3).tolist() for name, rows in weights.items()}
        options.weights.write_text(json.dumps(plain, separators=(",", ":")).replace("],", "],\n") + "\n")


if __name__ == "__main__":
    main()
