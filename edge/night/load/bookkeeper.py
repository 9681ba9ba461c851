"""Explains each change in load as somebody or something that came or went, and enters it in the ledger."""

from edge.night.load.gauge import Gauge
from edge.night.load.ledger import Ledger, Load
from edge.night.load.usual_weight import SAME_PERSON, UsualWeight
from edge.settings.presence import PresenceSettings
from hal.source import Floats

# Shares of the sleeper's weight. The smallest load that is booked, and the smallest that may be a baby.
_RESOLUTION, _BARE = 0.02, 0.04
# Someone who sits down with their feet on the floor puts at least this much on the bed.
_ENTRY = 0.7
# A change of this much shows through any movement. With more than this gone, the rest must be explained.
LARGE = 0.25
# Nobody sits on the edge with as little as this on the bed.
_FALLEN = 0.5
# Drift between two readings is smaller than the first, and anything put on the bed larger than the second.
_CREEP, _JUMP = 0.01, 0.04
# Less drift than this can wait.
_EXACT = 0.002
# Drift is followed no further down than this, so that the slowest hoist is still an exit.
_MOST_CREEP = 0.1
# The finest shares are of at least this, so that a light child does not make them finer than the cells are.
_SMALL_ADULT_KG = 40.0
# A body that has just come or gone shakes the load by this share of its own weight.
_SHAKING = 0.03
# As a share of the bed's width or length.
_EDGE = 0.15
_STEADY_S = 3
# Getting in, or sitting down and then lying back, is one step if it takes no longer.
_ONE_STEP_S = 15
# A mattress that is lifted to make the bed is back by then, and would otherwise come back as an entry.
_NEW_ZERO_AFTER_S = 60


class Bookkeeper:
    """`surplus_kg` is what the ledger does not explain. It stays negative while a load is partly off."""

    def __init__(self, gauge: Gauge, ledger: Ledger, usual: UsualWeight, settings: PresenceSettings) -> None:
        self._gauge, self._ledger, self._usual, self._settings = gauge, ledger, usual, settings
        self._cells = gauge.cells
        self.surplus_kg = self._level_kg = 0.0
        self.steady_s = self.across_s = 0
        self.fell = False
        self.refresh()

    @property
    def balanced(self) -> bool:
        return abs(self.surplus_kg) < self._resolution_kg

    @property
    def exact(self) -> bool:
        """Whether there is not even drift to enter."""
        return abs(self.surplus_kg) < _EXACT * self._body_kg

    @property
    def remainder(self) -> float | None:
        """The share of the sleeper that is left. None if the drop could be a heavy visitor's."""
        if not self.sleeper_kg or self.guests_kg > (1 - LARGE) * self.sleeper_kg:
            return None
        return 1 + self.surplus_kg / self.sleeper_kg

    @property
    def entry_kg(self) -> float:
        """The least that is an entry before it has shown life."""
        usual_kg, least_kg = self._usual.kg, self._settings.min_weight_kg
        if usual_kg is None:
            return least_kg
        least_kg = min(least_kg, (1 - SAME_PERSON) * usual_kg) if self._gauge.calibrated else 0
        return max(_ENTRY * usual_kg, least_kg)

    def refresh(self) -> None:
        """Call it after any change to the ledger. It keeps the sums that every second needs."""
        gauge, ledger = self._gauge, self._ledger
        self._booked_v = gauge.zero_v + gauge.creep_v + sum(load.volts for load in ledger.loads)
        self.sleeper_kg = ledger.kg(ledger.sleeper) if ledger.sleeper else 0.0
        self._unweighed = [load for load in ledger.loads if not load.weighed]
        self.guests_kg = ledger.kg(*ledger.guests)
        self._body_kg = max(self.sleeper_kg or self._usual.kg or 0, _SMALL_ADULT_KG)
        self._resolution_kg = _RESOLUTION * self._body_kg
        self.surplus_kg = gauge.kg(self._cells.latest_v - self._booked_v)

    def push_second(self, still_s: int) -> None:
        cells = self._cells
        if still_s >= _STEADY_S and not cells.faults and cells.now_s > 1:
            self._blame_jump(cells.latest_v - cells.means_v(cells.now_s - 2, cells.now_s)[0])
        kg = self.surplus_kg = self._gauge.kg(change_v := self._cells.latest_v - self._booked_v)
        if abs(kg - self._level_kg) < max(self._resolution_kg, _SHAKING * abs(kg)):
            self.steady_s += 1
        else:
            self._level_kg, self.steady_s = kg, 1
        if self.balanced:
            self.across_s = 0
            if self._unweighed and self.steady_s >= _STEADY_S and still_s > 1 and not self._cells.faults:
                self._weigh(change_v)
            return
        slack_kg = self._resolution_kg + self._gauge.error_kg(change_v)
        sleeper = self._ledger.sleeper
        passed = self._passing_out(sleeper, slack_kg) if sleeper else self._passing_in(change_v, still_s)
        calm = still_s >= _STEADY_S or abs(kg) > LARGE * (self.sleeper_kg or self._body_kg)
        if not passed and not self._cells.faults and self.steady_s >= (_STEADY_S if calm else _ONE_STEP_S):
            self._book(change_v, kg, slack_kg)
        self.refresh()

    def push_rest(self, level_v: Floats) -> None:
        """Call it every few still seconds."""
        gauge, ledger = self._gauge, self._ledger
        change_v = level_v - self._booked_v
        kg = gauge.kg(change_v)
        if self._cells.faults:
            if ledger.sleeper:
                ledger.sleeper.weighed, ledger.sleeper.came_s = False, self._cells.now_s
            return
        if abs(kg) >= self._resolution_kg or self._unweighed:
            return
        if kg > 0 or not ledger.sleeper or gauge.kg(gauge.creep_v) > -_MOST_CREEP * self.sleeper_kg:
            self._absorb(change_v)
        self.refresh()

    def at_edge(self, load_v: Floats) -> bool:
        return self._gauge.inset(load_v) < _EDGE

    def keep_remainder(self) -> None:
        """What is left is the sleeper, unless it is at the edge, where they have their feet on the floor."""
        sleeper = self._ledger.sleeper
        if sleeper and not self.at_edge(own_v := sleeper.volts + self._cells.latest_v - self._booked_v):
            sleeper.volts, sleeper.weighed = own_v, False

    def leave(self) -> None:
        """The sleeper has gone. Whatever is left of their load is somebody or something else."""
        if (sleeper := self._ledger.sleeper) is None:
            return
        rest_v = sleeper.volts + self._cells.latest_v - self._booked_v
        self._ledger.remove(sleeper)
        at_rest = self.steady_s >= _STEADY_S and not self._cells.faults
        if at_rest and self._gauge.kg(rest_v) > self._resolution_kg:
            self._ledger.add(Load(rest_v, came_s=self._cells.now_s))
        for load in self._ledger.others:
            load.met_sleeper = True

    def _passing_in(self, change_v: Floats, still_s: int) -> bool:
        kg, gauge = self.surplus_kg, self._gauge
        self.across_s = self.across_s + 1 if kg > self.entry_kg / 2 else 0
        if self.across_s < self._settings.entry_delay_s or kg < self.entry_kg:
            return self.across_s > 0 and kg >= self.entry_kg
        # One cell that jumps by itself, with nothing moving, is that cell's fault.
        lone = len(change_v) > 1 and max((change_v * gauge.kg_per_v)[self._cells.good]) > 0.9 * kg
        if not (lone and still_s > _STEADY_S):
            volts = gauge.spread(kg) if self._cells.faults else change_v
            self._ledger.sleeper, self.fell = Load(volts, came_s=self._cells.now_s), False
        return True

    def _passing_out(self, sleeper: Load, slack_kg: float) -> bool:
        """The quick way out, which does not wait for the load to come to rest."""
        own_kg, full_kg = self.sleeper_kg + self.surplus_kg, self.sleeper_kg
        if own_kg > full_kg and not sleeper.weighed and self._just_came(sleeper) and not self._cells.faults:
            sleeper.volts = sleeper.volts + self._cells.latest_v - self._booked_v
            return True
        self.across_s = self.across_s + 1 if own_kg < full_kg / 2 else 0
        others_kg = self._ledger.kg(*self._ledger.others)
        certain = others_kg < (1 - LARGE) * full_kg or own_kg + others_kg < full_kg / 2
        rough = self._cells.faults or self._usual.matches(full_kg)
        gone = own_kg < max((SAME_PERSON if rough else _BARE) * full_kg, slack_kg)
        if certain and gone and self.across_s >= self._settings.exit_delay_s:
            self.leave()
        return 0 < self.across_s < self._settings.exit_delay_s or not self._ledger.sleeper

    def _book(self, change_v: Floats, kg: float, slack_kg: float) -> None:
        ledger, sleeper = self._ledger, self._ledger.sleeper
        if sleeper and not sleeper.weighed and abs(kg) < LARGE * self.sleeper_kg:
            sleeper.volts = sleeper.volts + change_v
        elif abs(kg) < slack_kg:
            self._absorb(change_v)
        elif kg > 0:
            self._arrive(change_v, kg)
        elif (gone := ledger.gone(change_v, slack_kg)) and not self._sat_up(change_v, gone):
            if sleeper in gone:
                self.leave()
            ledger.remove(*gone)
            self.refresh()
            self._absorb(self._cells.latest_v - self._booked_v)
        elif sleeper:
            self._explain_part(sleeper, change_v, slack_kg)
        elif guests := ledger.guests:
            ledger.remove(*guests)
            rest_v = change_v + sum(guest.volts for guest in guests)
            if (rest_kg := self._gauge.kg(rest_v)) > slack_kg:
                met = any(guest.met_sleeper for guest in guests) and not self._usual.matches(rest_kg)
                ledger.add(Load(rest_v, guests[0].life, met, came_s=self._cells.now_s))
        elif -kg < self.entry_kg or self.steady_s >= _NEW_ZERO_AFTER_S:
            self._absorb(change_v)

    def _arrive(self, change_v: Floats, kg: float) -> None:
        ledger, usual, now_s = self._ledger, self._usual, self._cells.now_s
        if ledger.sleeper and ledger.sleeper.furniture and kg >= self.entry_kg:
            ledger.add(ledger.sleeper)
            ledger.sleeper = Load(change_v, came_s=now_s)
            return
        for load in [each for each in reversed(ledger.loads) if not each.furniture]:
            lay_back = self.at_edge(load.volts) and not self.at_edge(load.volts + change_v)
            whole = load is ledger.sleeper and load.weighed and usual.matches(ledger.kg(load))
            climbs_back = self.fell and self.at_edge(load.volts)
            if climbs_back:
                load.met_sleeper = False
            if not whole and (climbs_back or self._just_came(load) or (lay_back and kg < ledger.kg(load))):
                load.volts, load.came_s, load.weighed = load.volts + change_v, now_s, False
                return
        ledger.add(Load(change_v, came_s=now_s))

    def _sat_up(self, change_v: Floats, gone: tuple[Load, ...]) -> bool:
        """A sleeper who puts their feet on the floor may take just a pet's weight off the bed."""
        sleeper = self._ledger.sleeper
        if sleeper is None or sleeper in gone or self._ledger.kg(*gone) > self.sleeper_kg / 2:
            return False
        after_v = sleeper.volts + change_v + sum(load.volts for load in gone)
        outwards = self._gauge.inset(sleeper.volts) - self._gauge.inset(after_v)
        return outwards > _EDGE / 2 and self.at_edge(sleeper.volts + change_v)

    def _explain_part(self, sleeper: Load, change_v: Floats, slack_kg: float) -> None:
        """A drop that is no whole load's."""
        ledger, usual, share = self._ledger, self._usual, self.remainder
        if share is None:
            heaviest = max(ledger.guests, key=ledger.kg)
            if -self.surplus_kg > (1 - SAME_PERSON) * ledger.kg(heaviest):
                ledger.remove(heaviest)
            elif usual.matches(-self.surplus_kg) and not usual.matches(self.sleeper_kg):
                self.leave()
            return
        own_kg, at_edge = share * self.sleeper_kg, self.at_edge(sleeper.volts + change_v)
        if usual.matches(own_kg) and not usual.matches(self.sleeper_kg):
            self.keep_remainder()
        elif at_edge and _BARE < share < _FALLEN:
            self.fell = True
            self.leave()
        elif own_kg < slack_kg or (not at_edge and usual.has_left(-self.surplus_kg, own_kg)):
            self.leave()

    def _absorb(self, change_v: Floats) -> None:
        """Take a change that is no load. It is drift, or weight that went from some cells to others."""
        gauge, ledger = self._gauge, self._ledger
        body = max(filter(None, [ledger.sleeper, *ledger.guests]), key=ledger.kg, default=None)
        if body is None:
            gauge.set_zero(gauge.zero_v + gauge.creep_v + change_v)
        elif gauge.gross_kg(change_v) < _CREEP * self._body_kg:
            gauge.creep_v = gauge.creep_v + change_v
        else:
            net_v = gauge.spread(gauge.kg(change_v))
            gauge.creep_v, body.volts = gauge.creep_v + net_v, body.volts + change_v - net_v

    def _weigh(self, change_v: Floats) -> None:
        self._unweighed[-1].volts = self._unweighed[-1].volts + change_v
        for load in self._unweighed:
            load.weighed = True
        self.refresh()

    def _just_came(self, load: Load) -> bool:
        """Once it has lain still in mid-bed, what comes next is something else."""
        lies = load.weighed and self._gauge.inset(load.volts) >= _EDGE
        return self._cells.now_s - load.came_s < _ONE_STEP_S and not lies

    def _blame_jump(self, change_v: Floats) -> None:
        """A body that takes its weight off one cell puts it on others. A loose wire does not."""
        jump_kg, changes_kg = _JUMP * self._body_kg, (change_v * self._gauge.kg_per_v).tolist()
        fell = [cell for cell, kg in enumerate(changes_kg) if kg < -jump_kg / 4]
        if len(changes_kg) > 2 and len(fell) == 1 and max(changes_kg[fell[0]], sum(changes_kg)) < -jump_kg:
            self._cells.suspect(fell[0])
