"""Counts the beats of an uneven rhythm one by one, and says which intervals are beyond doubt."""

from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Bools
from edge.dsp.filters import median, quantile, running
from edge.dsp.heartbeat.fit import FEWEST_BEATS
from edge.dsp.heartbeat.initial_guess import loudest
from edge.dsp.heartbeat.pursuit import LEAD, LENGTH, REFRACTORY, Copies, Shape, centred, learn_shape, pursue
from edge.dsp.quality import cut_at
from hal.source import Floats

# Blind starts: how many, and in samples how long each is and over how much it is sought.
_SEEDS, _SEED_LENGTH, _SEED_SPAN = 3, 24, 160
_MOST_ROUNDS = 5
# If fewer than this share of the beats have this size, the small ones are questioned.
_LARGE_SIZE, _MOSTLY_LARGE = 0.6, 0.85
# Of the samples of one sensor, about this share is independent. A beat must buy its own time and size.
_INDEPENDENT_SHARE, _BEAT_COST = 0.3, 4.0
# As shares of a large beat. Early beats can be a third of one, so with more noise they would go unseen.
_MOST_NOISE, _HALF_QUALITY_NOISE, _HOPELESS_NOISE = 0.1, 0.15, 0.2
# A beat is sure at this share of a large one, and this many times the noise. Where the rhythm leaves room
# for one, less will do. Between two beats that are a usual interval apart, one is rare and more is asked.
_SURE_SIZE, _SURE_SIGMAS = 0.2, 4.2
_ROOM, _SIGMAS_WITH_ROOM = 1.5, 3.4
_NO_ROOM, _SIZE_WITHOUT_ROOM = 1.25, 0.7
# In samples. Beats that mostly come sooner than this overlap so far that some are lost.
_SHORTEST_USUAL = 14
# A slow beat rings on past the end of its shape, and that tail is fitted as a copy. It is always under the
# first share of the beat, and mostly under the second. Its delay wavers by fewer samples than a beat's.
_LARGEST_TAIL, _USUAL_TAIL, _TAIL_WAVER = 0.45, 0.3, 0.2
# In samples, and in usual intervals.
_HALF_INTERVAL, _HALVING_ROOM = 18, 1.7
# Anything larger than this is a jolt, and so is what leaves this many times the noise behind it.
_LARGEST_SIZE, _JOLT_SIGMAS, _JOLT_SIZE = 1.9, 4.5, 0.3
# An interval whose residue is this many times the noise throughout holds something else as well.
_NOISY_SIGMAS = 1.8
# A peak within this many times the noise of a small beat's size may be one.
# Where many beats are smaller than that, this quantile of them stands in.
_SMALL_BEAT, _SMALL_QUANTILE, _TRACE_SIGMAS = 0.42, 0.15, 2.5
# The usual interval is the median of this many to each side.
_NEIGHBOURS = 4
# A longer silence is a heart that has stopped, and no interval.
_LONGEST_PAUSE = 10 * WORK_RATE_HZ
# With fewer of its intervals beyond doubt, a census says too little.
_LEAST_CERTAIN_SHARE = 0.6
# The better sensors are explained at least this well. Two hearts, or a heart and a pump, fit one shape less.
_LEAST_EXPLAINED = 0.6
# A beat's own waves look like an early beat for up to 0.42 s. Beyond that, a copy is one if taking it
# away leaves this share of the cycle's tail.
_SOONEST_COPY, _TAIL_LEFT = 21, 0.55
_COPY_SIZES = np.array([0.25, 0.4, 0.6])
# A pattern repeats if this share of its beats come again a cycle later, to within this share of a cycle.
_KEPT_SHARE, _SAME_PLACE = 0.75, 0.06
# Widths, as logarithms, over which intervals are taken to cluster.
_CLUSTER_WIDTHS = np.array([0.03, 0.08, 0.2])


@dataclass(frozen=True)
class Census:
    """`certain` has an entry an interval, and `jitter` one a beat, in samples.

    `familiar` is true if the beats have the shape that was known before.
    """

    starts: Floats
    certain: Bools
    jitter: Floats
    noise: float
    shape: Shape
    familiar: bool

    def without_late_waves(self) -> Floats | None:
        """The other beats, if some copies, and at most one for each, come soon enough to be their waves."""
        beats = self.starts[1:][np.diff(self.starts) > _SOONEST_COPY]
        waves = len(self.starts) - 1 - len(beats)
        return beats if len(beats) > FEWEST_BEATS and 0 < waves <= len(beats) + 1 else None

    def repeats_with(self, cycle_starts: Floats) -> bool:
        """Whether its beats keep their places in each cycle. A second source's drift through it."""
        places = np.interp(self.starts, cycle_starts, np.arange(len(cycle_starts)))
        early = places[(places > 0) & (places < len(cycle_starts) - 2)]
        kept = np.abs(early[:, None] + 1 - places).min(axis=1) < _SAME_PLACE
        return bool(kept.sum() >= _KEPT_SHARE * len(kept))

    @property
    def quality(self) -> float:
        """From 0 to 1. It falls with the noise, and with the share of the intervals that are in doubt."""
        return float(self.certain.mean()) / (1 + (self.noise / _HALF_QUALITY_NOISE) ** 2)

    @property
    def order(self) -> float:
        """How much likelier the intervals are from a heart than from random knocks, as a logarithm."""
        lengths = np.diff(self.starts)[self.certain]
        apart = np.log(lengths[:, None] / lengths) / _CLUSTER_WIDTHS[:, None, None]
        others = (np.exp(-(apart**2) / 2).sum(axis=2) - 1) / (len(lengths) - 1)
        scaled = lengths / lengths.mean()
        ratios = others / (np.sqrt(2 * np.pi) * _CLUSTER_WIDTHS[:, None]) / (scaled * np.exp(-scaled))
        # A lone odd interval must not cost more than a few even ones earn.
        return float(np.log(0.9 * ratios + 0.1).sum(axis=1).max())


@dataclass(frozen=True)
class _Model:
    shape: Shape
    copies: Copies

    @property
    def score(self) -> float:
        explained = -float(np.log(1 - self.shape.explained).sum())
        fitted = explained * _INDEPENDENT_SHARE * len(self.copies.left) / 2
        return fitted - _BEAT_COST * len(self.copies.starts)


def shape_at(white: Floats, starts: Floats) -> Shape:
    return learn_shape(white, centred(white, starts), np.ones(len(starts)))


def follow_census(white: Floats, known: Shape) -> Census | None:
    """From a known shape alone."""
    model = _converged(white, known, rounds=2)
    return _judged(model, known) if model else None


def take_census(white: Floats, known: Shape | None, chain_starts: Floats | None) -> Census | None:
    """Tries the known shape, the beats of a chain and the loudest waves, and keeps what explains most."""
    shapes = [known, None if chain_starts is None else shape_at(white, chain_starts)]
    if not all(shapes):
        shapes.append(_seeded(white))
    models = [model for shape in shapes if shape and (model := _converged(white, shape))]
    if not models:
        return None
    best = max(models, key=lambda model: model.score)
    large = best.copies.starts[best.copies.sizes > _LARGE_SIZE]
    if FEWEST_BEATS < len(large) < _MOSTLY_LARGE * len(best.copies.starts):
        # The small ones may be waves of the large, or a pattern of which only some were found.
        large = centred(white, large)
        others = [_converged(white, shape_at(white, large)), _split(white, large)]
    else:
        others = [_split(white, centred(white, best.copies.starts))]
    return _judged(max([best, *filter(None, others)], key=lambda model: model.score), known)


def early_copy(white: Floats, starts: Floats) -> tuple[int, float] | None:
    """The delay and size of a smaller beat inside the average cycle, if its tail is that beat's."""
    period = int(median(np.diff(starts)))
    delays = np.arange(15, min(period - REFRACTORY, period // 2 + 1))
    if not len(delays) or delays[-1] < _SOONEST_COPY:
        return None
    cycle = cut_at(white, starts[:-1][np.diff(starts) > 0.9 * period], period).mean(axis=1)
    turns = delays[:, None] * np.arange(period // 2 + 1) / period
    doubled = 1 + _COPY_SIZES[:, None, None] * np.exp(-2j * np.pi * turns)
    singles = np.fft.irfft(np.fft.rfft(cycle)[:, None, None] / doubled, period)
    tail = min(LENGTH, round(0.6 * period))
    left = (singles[..., tail:] ** 2).sum(axis=(0, 3)) / ((cycle[:, tail:] ** 2).sum() + 1e-20)
    size, delay = np.unravel_index(left.argmin(), left.shape)
    found = left[size, delay] < _TAIL_LEFT and delays[delay] >= _SOONEST_COPY
    return (int(delays[delay]), float(_COPY_SIZES[size])) if found else None


def _split(white: Floats, starts: Floats) -> _Model | None:
    if (copy := early_copy(white, starts)) is None:
        return None
    delay, size = copy
    paired = starts[:-1][np.diff(starts) > delay + REFRACTORY]
    sizes = np.append(np.ones(len(starts)), np.full(len(paired), size))
    return _converged(white, learn_shape(white, np.append(starts, paired + delay), sizes))


def _seeded(white: Floats) -> Shape | None:
    shapes = []
    for start in np.linspace(0, white.shape[1] - _SEED_SPAN, _SEEDS).astype(int).tolist():
        seed = loudest(white, start, start + _SEED_SPAN - _SEED_LENGTH, _SEED_LENGTH)
        large = pursue(white, Shape(seed, np.ones(len(white), np.float32), np.zeros(len(white))), passes=1)
        if len(large.starts) > 1:
            shapes.append(learn_shape(white, centred(white, large.starts), large.sizes))
    return max(shapes, key=lambda shape: shape.explained.sum(), default=None)


def _converged(white: Floats, shape: Shape, rounds: int = _MOST_ROUNDS) -> _Model | None:
    """Find the beats and learn their shape by turns, until that explains no more."""
    best = None
    for _ in range(rounds):
        copies = pursue(white, shape)
        if len(copies.starts) <= FEWEST_BEATS:
            break
        shape = learn_shape(white, copies.starts, copies.sizes)
        model, before = _Model(shape, copies), best
        best = before if before and before.score > model.score else model
        if copies.noise > _HOPELESS_NOISE or (before and model.score < before.score + _BEAT_COST):
            break
    return best


def _judged(model: _Model, known: Shape | None) -> Census | None:
    copies = model.copies
    if copies.noise > _MOST_NOISE or quantile(model.shape.explained, 0.6) < _LEAST_EXPLAINED:
        return None
    # The filters ring at the ends, and a beat that is cut off there is misjudged.
    inside = (copies.starts > 1) & (copies.starts < len(copies.left) - 2 * LEAD)
    inside[1:] &= ~_tails(copies)
    starts, sizes = copies.starts[inside], copies.sizes[inside]
    sure = sizes > max(_SURE_SIZE, _SURE_SIGMAS * copies.noise)
    if np.count_nonzero(sure) <= FEWEST_BEATS:
        return None
    starts, sizes, sure = _without_chance_beats(starts, sizes, sure, copies.noise)
    if len(starts) <= FEWEST_BEATS or median(np.diff(starts)) < _SHORTEST_USUAL:
        return None
    small = min(_SMALL_BEAT, float(quantile(sizes, _SMALL_QUANTILE)))
    certain = sure[1:] & sure[:-1] & _hide_nothing(starts, small, copies)
    if np.count_nonzero(certain) < max(FEWEST_BEATS, _LEAST_CERTAIN_SHARE * len(certain)):
        return None
    jitter = copies.noise / (sizes * np.sqrt(copies.sharpness))
    familiar = known is not None and known.is_like(model.shape)
    return Census(starts, certain, jitter, copies.noise, model.shape, familiar)


def _tails(copies: Copies) -> Bools:
    """For each copy but the first, whether it is only the tail of the one before."""
    delays, shares = np.diff(copies.starts), copies.sizes[1:] / copies.sizes[:-1]
    tails: Bools = (delays < LENGTH) & (shares < _LARGEST_TAIL)
    if np.count_nonzero(tails) < 2:
        return np.zeros_like(tails)
    waver = median(np.abs(delays[tails] - median(delays[tails])))
    return tails & bool(median(shares[tails]) < _USUAL_TAIL and waver < _TAIL_WAVER)


def _without_chance_beats(
    starts: Floats, sizes: Floats, sure: Bools, noise: float
) -> tuple[Floats, Floats, Bools]:
    """A heart with little time to fill beats weakly, so a small beat is early and a pause follows it."""
    anchors = starts[sure]
    # In bigeminy the median is short and long by turns, and with pauses the mean is long.
    nearby = running(lambda rows: np.array([median(rows), rows.mean(axis=1)]), np.diff(anchors), _NEIGHBOURS)
    usuals = [np.interp(starts, anchors[1:], middle) for middle in nearby]
    before, after = _room(starts, anchors)
    room = (before + after) / np.minimum(*usuals)
    early = (room > _NO_ROOM) & (before < np.minimum(np.maximum(*usuals), _NO_ROOM * after))
    fits = early | (sizes > np.where(room > _NO_ROOM, _SMALL_BEAT, _SIZE_WITHOUT_ROOM))
    # The late waves of a fast heart's beat can pass for a small one that halves an interval.
    halves = (np.maximum(before, after) < _HALF_INTERVAL) & (room < _HALVING_ROOM) & (sizes < _SMALL_BEAT)
    likely = (room > _ROOM) & (sizes > max(_SURE_SIZE, _SIGMAS_WITH_ROOM * noise))
    kept = fits | (sure & (sizes > _JOLT_SIZE))
    return starts[kept], sizes[kept], (fits & ~halves & (sure | likely) & (sizes < _LARGEST_SIZE))[kept]


def _hide_nothing(starts: Floats, small: float, copies: Copies) -> Bools:
    """The intervals that hold no jolt, and if they have room for another beat, no trace of one."""
    lengths = np.diff(starts)
    worst = np.maximum.reduceat(np.abs(copies.left), starts.astype(int))[:-1]
    clean: Bools = (worst < max(_JOLT_SIGMAS * copies.noise, _JOLT_SIZE)) & (lengths < _LONGEST_PAUSE)
    residue = np.add.reduceat(copies.left**2, starts.astype(int))[:-1]
    clean &= residue < lengths * max(_NOISY_SIGMAS * copies.noise, _MOST_NOISE) ** 2
    usual = running(median, lengths, _NEIGHBOURS)
    for at in np.flatnonzero((lengths > _NO_ROOM * usual) & (lengths > 2 * REFRACTORY + 2)).tolist():
        first = round(starts[at]) + REFRACTORY
        trace = copies.left[first : first + round(min(lengths[at] - 2 * REFRACTORY, usual[at]))].max()
        clean[at] &= trace + _TRACE_SIGMAS * copies.noise < small
    return clean


def _room(starts: Floats, sure: Floats) -> tuple[Floats, Floats]:
    """For each beat, how long after a sure one it comes, and how long before the next."""
    bounded = np.concatenate([[-np.inf], sure, [np.inf]])
    before, after = bounded[bounded.searchsorted(starts) - 1], bounded[bounded.searchsorted(starts, "right")]
    return starts - before, after - starts
