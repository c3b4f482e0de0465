"""A good choice among more combinations of decisions than can all be tried.

A MILP surrogate proposes decisions, and IPOPT solves the real model there. Each solve makes the
surrogate exact at one more point. When it proposes nothing new, a local search changes one or two
decisions at a time. Constraints that the blocks share, such as a shelf, are seen through their dual
prices, which rank single changes, swaps and, if they are few enough, all combinations. The result
is a local optimum, and is reported as one.
"""

import math
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.highs.constraints import Milp
from perishlot.solvers.bridge.nlp_types import Bounds
from perishlot.solvers.bridge.reading.model_parts import InfeasibleModelError
from perishlot.solvers.embedded.case_search import descend_from, improves
from perishlot.solvers.embedded.combinations import Combinations, Trial
from perishlot.solvers.embedded.discrete.screen import Screen
from perishlot.solvers.embedded.discrete.structure import ModelStructure
from perishlot.solvers.embedded.discrete.surrogate import Proposal, Surrogate

# A variable that many blocks share, such as a base cycle, is swept over these factors. Then the
# gaps beside its best values are divided, round by round.
_SWEEP = np.geomspace(1 / 8, 8, 25)
_ZOOMS, _BEST_GAPS = 5, 12
_MOST_PROPOSALS, _MOST_ROUNDS = 6, 30
# Neighbours are solved one by one up to this many blocks in a round.
_NEIGHBOUR_EFFORT = 120
_LONGEST_MILP = 10.0
# Other decisions have other dual prices, so these multiples of the known ones are all tried.
_PRICE_FACTORS = (0, 0.25, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 3, 6)
_MOST_PRICED_POINTS, _MOST_PRICED_MISSES = 5000, 8


class Exploration:
    """`best` is the cheapest trial so far, and `x` the point from which to go on."""

    def __init__(self, structure: ModelStructure, screen: Screen, bounds: Bounds) -> None:
        self._structure = structure
        self._screen = screen
        self._bounds = bounds
        self._translated = structure.translated
        self._surrogate = Surrogate(structure, screen, bounds)
        self._tried: set[tuple[float, ...]] = set()
        self._prices: Array | None = None
        self.best: Trial | None = None
        self.x = self._translated.model.current_values()

    def _nearest(self, x: Array, held: list[int]) -> Array | None:
        """The decisions nearest to x that the linear constraints allow, with those `held` kept."""
        structure = self._structure
        decisions = self._translated.decisions
        bounds = Bounds(
            *(np.where(np.isin(np.arange(len(x)), held), x, side) for side in self._bounds)
        )
        milp = Milp(structure.linear, bounds, structure.is_decision)
        gaps = milp.add(np.ones(2 * len(decisions)), np.inf, is_integer=False).reshape(-1, 2)
        for decision, pair in zip(decisions, gaps, strict=True):
            milp.require([decision, *pair], [1, 1, -1], x[decision], x[decision])
        nearest, _, bound = milp.solve(min(self._translated.settings.time_left, _LONGEST_MILP))
        if bound == np.inf and not held:
            raise InfeasibleModelError("The linear and logical constraints contradict each other.")
        return (
            None
            if nearest is None
            else np.where(structure.plain | structure.is_decision, nearest[: len(x)], x)
        )

    def _try(self, x: Array | None) -> bool:
        """Solves for the continuous variables and the cases, and says if that is the best yet."""
        if x is None or self._translated.settings.time_left <= 0:
            return False
        if (key := self._surrogate.identity(x)) in self._tried:
            return False
        self._tried.add(key)
        # A block that was idle has no T worth keeping, so each starts at its own priced optimum.
        prices = np.zeros(len(self._structure.rows)) if self._prices is None else self._prices
        screened = self._screen(x[None], prices=None if self._screen.is_exact else prices)
        self._surrogate.learn(screened.x[0])
        to_beat = self.best.cost if self.best else math.inf
        if (
            self._screen.is_exact
            and not screened.doubtful[0]
            and not (self._screen.fits(screened)[0] and screened.cost[0] < to_beat)
        ):
            return False
        try:
            trial = descend_from(Combinations(self._translated, screened.x[0]), screened.x[0])
        except InfeasibleModelError:
            return False
        if is_best := trial.outcome.solved and (self.best is None or improves(trial, self.best)):
            self.best, self.x = trial, trial.outcome.x
        if trial.outcome.solved and (is_best or self._prices is None):
            self._note_prices(trial)
        return is_best

    def _note_prices(self, trial: Trial) -> None:
        """Keeps the dual prices of the inequalities on the blocks' policies, if any binds."""
        structure = self._structure
        by_row = dict(zip(map(id, trial.constraints), trial.outcome.multipliers, strict=True))
        prices = np.array([by_row.get(id(row), 0.0) for row in structure.rows])
        is_shared = (structure.shape.uses & structure.policies).any(axis=1)
        is_shared &= np.array(
            [self._translated.flag_of(each) is None for each in structure.owners], bool
        )
        prices = np.where(is_shared & (structure.limits.lower < structure.limits.upper), prices, 0)
        limits = np.nan_to_num(np.where(prices > 0, *structure.limits[::-1]), posinf=0, neginf=0)
        if (abs(prices) * np.maximum(abs(limits), 1) > 1e-6 * abs(trial.cost)).any():
            self._prices = prices

    def _rivals(self) -> Array:
        """All combinations if they are few, and else those with one change or with two."""
        decisions = self._translated.decisions
        values = self._structure.linear.integer_points(self._bounds, decisions, _MOST_PRICED_POINTS)
        if values is not None:
            points = np.tile(self.x, (len(values), 1))
            points[:, decisions] = values
            return points
        singles = self._single_steps()
        pairs = (a + b for a, b in combinations(singles, 2) if not (a * b).any())
        points = self.x + np.array([*singles, *islice(pairs, _MOST_PRICED_POINTS)])
        return np.asarray(points[[*map(self._structure.linear.holds, points)]])

    def _try_priced(self) -> bool:
        """The rivals that the dual prices do not rule out, the most promising first."""
        if self._prices is None or self.best is None or not len(points := self._rivals()):
            return False
        bounds = [
            self._screen.lagrangian(points, factor * self._prices) for factor in _PRICE_FACTORS
        ]
        estimates = np.max(bounds, axis=0)
        before, misses = self.best, 0
        for position in np.argsort(estimates, kind="stable"):
            if estimates[position] >= self.best.cost or misses == _MOST_PRICED_MISSES:
                break
            if self._surrogate.identity(points[position]) not in self._tried:
                misses += not self._try(points[position])
        return self.best is not before

    def _single_steps(self) -> Array:
        """The changes to x that move one group of decisions."""
        steps = (
            self._surrogate.moved(self.x, self._surrogate.alternatives(self.x, reach=1)) - self.x
        )
        return np.asarray(steps[steps.any(axis=1)])

    def _try_relaxed(self) -> None:
        """The integers that are not 0/1 may be anywhere at first, and are then rounded."""
        wide = [
            decision
            for decision in self._translated.decisions
            if self._bounds.upper[decision] - self._bounds.lower[decision] > 1
        ]
        if wide:
            start = self._screen(self.x[None]).x[0]
            relaxed = descend_from(
                Combinations(self._translated, start, relaxed=wide), start, in_packs=False
            )
            if relaxed.outcome.solved:
                self._try(self._nearest(relaxed.outcome.x, []))

    def _swept(self, driver: int) -> list[Proposal]:
        """The surrogate's proposals over the range of one shared variable, the best first."""
        factors = _SWEEP
        proposals: dict[float, Proposal] = {}
        for _ in range(_ZOOMS + 1):
            bases = np.tile(self.x, (len(factors), 1))
            bases[:, driver] = (self.x[driver] * factors).clip(
                *(side[driver] for side in self._bounds)
            )
            proposals |= {
                proposal.x[driver]: proposal
                for proposal in self._surrogate.proposals(np.unique(bases, axis=0))
            }
            values = np.array(sorted(proposals))
            if len(values) < 2 or self._translated.settings.time_left <= 0:
                break
            estimates = np.array([proposals[value].estimate for value in values])
            gaps = np.argsort(np.minimum(estimates[:-1], estimates[1:]))[:_BEST_GAPS]
            factors = (values[gaps] + values[gaps + 1]) / 2 / self.x[driver]
        return sorted(proposals.values(), key=lambda proposal: proposal.estimate)

    def _try_proposals(self, proposals: list[Proposal]) -> bool:
        distinct = {self._surrogate.identity(proposal.x): proposal for proposal in proposals[::-1]}
        ranked = sorted(distinct.values(), key=lambda proposal: proposal.estimate)
        return sum(self._try(proposal.x) for proposal in ranked[:_MOST_PROPOSALS]) > 0

    def _neighbours(self) -> Iterator[Array]:
        """The points with one group of decisions changed, then with two; the likeliest first."""
        effort = max(_NEIGHBOUR_EFFORT // max(len(self._translated.items), 1), 4)
        steps = singles = self._single_steps()
        for _ in range(2):
            screened = self._screen(self.x + steps)
            steps = steps[np.lexsort((screened.cost, ~self._screen.fits(screened)))[:effort]]
            yield from self.x + steps
            pairs = combinations(steps if len(singles) > effort else singles, 2)
            steps = np.reshape([a + b for a, b in pairs if not (a * b).any()], (-1, len(self.x)))
            if not len(steps):
                return

    def _try_neighbours(self) -> bool:
        """Other decisions follow as far as the linear constraints require."""
        for point in self._neighbours():
            if self._translated.settings.time_left <= 0:
                break
            changed = np.flatnonzero(point != self.x).tolist()
            if self._try(
                point if self._structure.linear.holds(point) else self._nearest(point, changed)
            ):
                return True
        return False

    def run(self) -> None:
        """Searches until nothing new improves on `best`, or time runs out."""
        start = self._nearest(self.x, [])
        if start is None:
            return
        self.x = start
        self._try(start)
        self._try_relaxed()
        shared = [
            driver
            for driver in self._screen.drivers[:1]
            if not self._structure.plain[driver] and self.x[driver]
        ]
        for driver in shared:
            self._try_proposals(self._swept(driver))
        for _ in range(_MOST_ROUNDS):
            tried = len(self._tried)
            self._try_proposals(self._surrogate.proposals(self.x[None]))
            # A proposal that was new has taught the surrogate something, even if it was no better.
            if len(self._tried) > tried:
                continue
            is_better = self._try_priced() or any(
                self._try_proposals(self._surrogate.proposals(self.x[None], most))
                for most in (3, 1)
            )
            if not is_better and (self._screen.is_exact or not self._try_neighbours()):
                break
