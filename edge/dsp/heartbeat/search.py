"""Finds the heartbeats of one still segment: as a chain if they are steady, and else one by one."""

from dataclasses import dataclass
from functools import cached_property

from edge.dsp.heartbeat.census import Census, early_copy, follow_census, shape_at, take_census
from edge.dsp.heartbeat.evidence import in_step_share, is_irregular, is_paired, is_steady
from edge.dsp.heartbeat.fit import Fit, fit_at
from edge.dsp.heartbeat.initial_guess import recurring
from edge.dsp.heartbeat.pursuit import Shape, centred
from edge.dsp.heartbeat.tracker import Chain, follow_chain, search_chain, steady_chain
from edge.dsp.heartbeat.whiten import SHARP, Pulse

# Beats can be counted one by one only if a chain matches this well, or failing that, a single beat.
_COUNTABLE_MATCH, _COUNTABLE_RECURRENCE = 0.7, 0.72
# A census replaces a chain this much in step only by showing that nearly each of its beats is a pair.
_IN_STEP, _PAIRED = 0.98, 1.8
# In samples. Faster pairs would be a heart above 96, so a wave that follows each beat is then its own.
_SHORTEST_PAIR = 63
# Clear beats that are less in step than this are an uneven rhythm.
_LEAST_IN_STEP = 0.8
# A chain of this many beats that hid none is not examined again while its period stays within this share.
_VETTED_BEATS, _SAME_PERIOD = 25, 0.15


@dataclass(frozen=True)
class Found:
    """Where there is a `census`, the chain only describes its beats. `vetted` means that it hides none."""

    pulse: Pulse
    chain: Chain
    census: Census | None = None
    vetted: bool = False

    @property
    def fit(self) -> Fit:
        return self.chain.fit

    @cached_property
    def shape(self) -> Shape:
        return self.census.shape if self.census else shape_at(self.pulse.linear, self.fit.starts)

    def has_shape_of(self, other: "Found | None") -> bool:
        """Whether both are one heart's in one posture, at whatever rates."""
        same_sensors = other and len(other.fit.weights) == len(self.fit.weights)
        return bool(other and same_sensors and self.shape.is_like(other.shape))

    def is_slowed(self, other: "Found | None") -> bool:
        """Whether it is that heart, beating steadily and so slowly that it was searched for hidden beats."""
        return self.fit.period >= _SHORTEST_PAIR and is_steady(self.fit) and self.has_shape_of(other)

    @property
    def countable_shape(self) -> Shape | None:
        """For a census of what comes next, if the beat is clear enough."""
        return self.shape if self.census or self.fit.match > _COUNTABLE_MATCH else None


def follow(pulse: Pulse, known: Found) -> Found | None:
    """Match a known beat, and search no further."""
    chain = None if known.census else follow_chain(pulse, known.chain)
    if not (chain and _is_in_step(chain.fit)) and known.countable_shape:
        census = follow_census(pulse.linear, known.shape)
        if census and census.familiar:
            return _counted(pulse, census)
    return _if_even(pulse, chain)


def search(pulse: Pulse, known: Found | None) -> Found | None:
    chain = search_chain(pulse, known.chain if known else None)
    if chain and _is_in_step(chain.fit):
        vetted = known and known.vetted and abs(chain.fit.period / known.fit.period - 1) < _SAME_PERIOD
        if chain.fit.period >= _SHORTEST_PAIR and not vetted:
            # Each slow beat may be a whole pattern of early ones. If they cannot be counted, it has no rate.
            shape, starts = known.shape if known and known.census else None, chain.fit.starts
            census = take_census(pulse.linear, shape, starts) if _is_countable(pulse, chain) else None
            if census and len(census.starts) > _PAIRED * len(starts) and census.repeats_with(starts):
                return _counted(pulse, census)
            if not census and early_copy(pulse.linear, centred(pulse.linear, starts)):
                return None
        return Found(pulse, chain, vetted=len(chain.fit.starts) >= _VETTED_BEATS)
    if not ((known and known.census) or _is_countable(pulse, chain)):
        return _if_even(pulse, chain)
    steady = steady_chain(pulse)
    if steady and _is_in_step(steady.fit) and steady.fit.period < _SHORTEST_PAIR:
        return Found(pulse, steady)
    shape = known.countable_shape if known else None
    census = take_census(pulse.linear, shape, chain.fit.starts if chain else None)
    return _counted(pulse, census) if census else _if_even(pulse, chain)


def _is_in_step(fit: Fit) -> bool:
    """Its beats may change in size and shape, as they do with the breath, but hardly one is out of time."""
    spans_all = float(fit.lengths.sum()) + 3 * fit.period > fit.sample_count
    return is_steady(fit) or (spans_all and not is_irregular(fit) and in_step_share(fit) > _IN_STEP)


def _is_countable(pulse: Pulse, chain: Chain | None) -> bool:
    if chain:
        return chain.fit.match > _COUNTABLE_MATCH
    _, match = recurring(pulse)
    return match > _COUNTABLE_RECURRENCE


def _counted(pulse: Pulse, census: Census) -> Found | None:
    white, beats = pulse.whitened(SHARP), census.without_late_waves()
    if beats is not None and _is_in_step(fit := fit_at(white, beats)):
        return Found(pulse, Chain(SHARP, fit))
    fit = fit_at(white, census.starts)
    # Early beats come in pairs too, but a pause follows each.
    doubled = in_step_share(fit) > 0.5 and is_paired(white, fit)
    return None if doubled else Found(pulse, Chain(SHARP, fit), census)


def _if_even(pulse: Pulse, chain: Chain | None) -> Found | None:
    """A chain through an uneven rhythm skips small beats and takes the waves of large ones."""
    if chain is None or is_irregular(chain.fit):
        return None
    # Where the beats are faint, the chain's slips are the noise's. Where they are clear, the heart's.
    clear = chain.fit.match > _COUNTABLE_MATCH
    return None if clear and in_step_share(chain.fit) < _LEAST_IN_STEP else Found(pulse, chain)
