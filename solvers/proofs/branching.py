"""Branch and bound: boxes are ruled out, cut down or split, until none is left.

Gauss-Legendre quadrature is believed only in a box where the integrands are gentle enough for it,
and where a finer rule confirms it. Any other box is bounded by Riemann sums, which hold for the
true integrals and soon rule out a cycle whose goods nearly all spoil. If they do not, it gets a
finer rule. A box that nothing can bound is given up, and the proof then covers only the shorter
cycles.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES
from perishlot.solvers.core.tolerances import COST_AGREEMENT
from perishlot.solvers.proofs.boxes import Bounded, Boxes, Space, centres_and_radii
from perishlot.solvers.proofs.enclosures import CENTRE
from perishlot.solvers.proofs.regions import COST, QUANTITY, RIEMANN

_BOXES_AT_ONCE, _MOST_BOXES = 1024, 1_000_000
# Without an ordering cost nothing rules out cycles near 0, so those below this share are left out.
_SHORTEST = 1e-9
# As shares of their own times: a steep box this narrow gets the next rule, or is given up.
_NEXT_RULE, _GIVEN_UP = 0.35, 0.02
# A box this narrow is at the limit of rounding.
_SPENT = 1e-12
_MOST_TRIALS = 12
# How much the errors of the cost, of Q and of a production run's equation count in a split.
_BLUR_WEIGHTS = np.array([1, 0.1, 1])


class TrustedRule(NamedTuple):
    """A `rule`, and the most hazard and fall in a cycle at which it is accurate."""

    rule: Rule
    steepest: tuple[float, float]

    @property
    def finer(self) -> Rule:
        """The rule that checks this one."""
        return self.rule._replace(nodes=self.rule.nodes * 3 // 2)


class Outcome(NamedTuple):
    """No policy with a T up to `covered` costs less than the `bound`, unless one is `better`."""

    bound: float
    covered: float
    better: Any = None
    is_out_of_time: bool = False


class Branching:
    """Searches a `space` around a `typical_cycle`, under the `rules` from coarse to fine.

    `improve` is given the centre of a box that seems to beat the target. It gives a better answer,
    or None.
    """

    def __init__(
        self,
        space: Space,
        rules: list[TrustedRule],
        typical_cycle: float,
        improve: Callable[[Array], Any],
    ) -> None:
        self._space, self._rules, self._improve = space, rules, improve
        self._typical = typical_cycle
        self._covered = np.inf
        self._trials = 0
        self._better: Any = None
        self._least_floor = space.target

    def _widths(self, boxes: Boxes) -> Array:
        """By box and variable, as a share of the distance over which the cost bends."""
        sizes = np.maximum(np.maximum(abs(boxes.lows), abs(boxes.highs)), self._space.least_sizes)
        # A short phase bends the cost more sharply than the cycle does, but not in proportion.
        sizes[:, :2] = np.sqrt(sizes[:, :2] * boxes.longest[:, None])
        return np.asarray(np.nan_to_num((boxes.highs - boxes.lows) / sizes))

    def _error_shares(self, boxes: Boxes, bounded: Bounded, rule: Rule) -> Array:
        """By box and variable: how much of the error goes when that variable is held still."""
        centres = centres_and_radii(boxes)[0]
        shares = np.zeros(centres.shape)
        for axis in np.flatnonzero((boxes.lows < boxes.highs).any(axis=0)):
            lows, highs = boxes.lows.copy(), boxes.highs.copy()
            lows[:, axis] = highs[:, axis] = centres[:, axis]
            still = self._space.bounded(boxes._replace(lows=lows, highs=highs), rule)
            shares[:, axis] = (
                np.nan_to_num(1 - still.blur / bounded.blur).clip(0, 1) @ _BLUR_WEIGHTS
            )
        return shares

    def _split(self, boxes: Boxes, scores: Array, twice: bool) -> Boxes:
        for _ in range(1 + twice):
            axes = scores.argmax(axis=1)
            boxes = boxes.halved(axes)
            scores[np.arange(len(axes)), axes] /= 2
            scores = np.tile(scores, (2, 1))
        return boxes

    def _try_to_improve(self, boxes: Boxes, bounded: Bounded) -> None:
        """Where even the top of the relaxation is below the target, some policy probably is."""
        most = (bounded.bound + 2 * bounded.error) / boxes.longest
        is_whole = (boxes.lows == boxes.highs)[:, self._space.regions.is_integer].all(axis=1)
        most[~(is_whole & (bounded.packs <= 1) & np.isfinite(most))] = 0
        if len(most) and most.min() < 0 and self._trials < _MOST_TRIALS and not self._better:
            self._trials += 1
            self._better = self._improve(centres_and_radii(boxes)[0][most.argmin()])

    def _is_accurate(self, boxes: Boxes, bounded: Bounded, trusted: TrustedRule) -> Array:
        """Whether a finer rule confirms what the `trusted` one has `bounded` in each box.

        The two are compared in its middle and at its longest cycle, where a rule errs the most.
        """
        regions, middles = self._space.regions, centres_and_radii(boxes)[0]
        longest = np.hstack([boxes.highs[:, :2], middles[:, 2:]])
        points, region = np.vstack([middles, longest]), np.tile(boxes.region, 2)
        coarse, fine = (
            regions.enclosures(rule, region, points, points)[..., CENTRE]
            for rule in (trusted.rule, trusted.finer)
        )
        errors = abs(coarse - fine).reshape(2, len(middles), -1).max(axis=0)
        # A box that is ruled out by a wide margin can afford a larger error.
        tolerated = np.fmax(
            bounded.bound / 2, COST_AGREEMENT * abs(self._space.target) * boxes.longest
        )
        is_accurate = errors[:, COST] <= tolerated
        if regions.limits_orders:
            quantity = fine[len(middles) :, QUANTITY]
            tolerated = np.fmax(bounded.order_margin / 2, COST_AGREEMENT * quantity)
            is_accurate &= errors[:, QUANTITY] <= tolerated
        return np.asarray(is_accurate)

    def _gentle(self, boxes: Boxes, bounded: Bounded, level: int) -> Boxes:
        """What is left of `boxes` where the rule of a `level` holds, and has `bounded` them."""
        rule = self._rules[level].rule
        is_open = bounded.bound < 0
        boxes, bounded = boxes.take(is_open), bounded.take(is_open)
        self._try_to_improve(boxes, bounded)
        narrowed = self._space.narrowed(boxes, bounded)
        scores = self._widths(narrowed)
        has_many_variables = boxes.lows.shape[1] > 2
        if has_many_variables:
            shrunk = np.nan_to_num((narrowed.highs - narrowed.lows) / (boxes.highs - boxes.lows))
            scores = shrunk * self._error_shares(boxes, bounded, rule) + 1e-3 * scores
        is_left = ~narrowed.is_empty
        is_spent = is_left & (self._widths(boxes).max(axis=1, initial=0) < _SPENT)
        self._least_floor = narrowed.floor[is_spent].min(initial=self._least_floor)
        is_left &= ~is_spent
        return self._split(narrowed.take(is_left), scores[is_left], twice=True)

    def _steep(self, boxes: Boxes, level: int) -> Boxes:
        """What is left of `boxes` that are too steep or too rough for the rule of a `level`."""
        bounded = self._space.bounded(boxes, RIEMANN)
        boxes = self._space.narrowed(boxes, bounded).take(bounded.bound < 0)
        boxes = boxes.take(~boxes.is_empty)
        widths = self._widths(boxes)
        # A chosen input may make a box steep too, but the times do so far more often.
        widths[:, 2:] /= 4
        is_last = level + 1 == len(self._rules)
        is_narrow = widths.max(axis=1, initial=0) < (_GIVEN_UP if is_last else _NEXT_RULE)
        narrow = boxes.take(is_narrow)
        halves = self._split(boxes.take(~is_narrow), widths[~is_narrow], twice=False)
        if is_last:
            self._covered = narrow.shortest.min(initial=self._covered)
            return halves
        return halves.joined(narrow._replace(level=narrow.level + 1))

    def _step(self, boxes: Boxes) -> Boxes:
        left = boxes.take(slice(0))
        for level in np.unique(boxes.level).tolist():
            alike, trusted = boxes.take(boxes.level == level), self._rules[level]
            bounded = self._space.bounded(alike, trusted.rule)
            is_gentle = (bounded.steepness[..., 1] <= trusted.steepest).all(axis=1)
            is_gentle &= alike.longest <= FOLLOWED_WAVES[-1] * self._space.regions.wavelength
            if len(index := np.flatnonzero(is_gentle)):
                is_gentle[index] = self._is_accurate(
                    alike.take(index), bounded.take(index), trusted
                )
            left = left.joined(self._gentle(alike.take(is_gentle), bounded.take(is_gentle), level))
            if not is_gentle.all():
                left = left.joined(self._steep(alike.take(~is_gentle), level))
        return self._space.within_regions(left)

    def run(self, deadline: float) -> Outcome:
        """Goes on until no box is left, a better policy turns up, or the `deadline` passes."""
        boxes = self._space.first_boxes(self._typical)
        while 0 < len(boxes.region) < _MOST_BOXES and not self._better:
            # The lowest floors go first, so that the bound rises all the time.
            order = np.argsort(boxes.floor, kind="stable")
            waiting = boxes.take(order[_BOXES_AT_ONCE:])
            boxes = self._step(boxes.take(order[:_BOXES_AT_ONCE])).joined(waiting)
            is_wanted = (boxes.shortest < self._covered) & (
                boxes.longest > _SHORTEST * self._typical
            )
            boxes = boxes.take(is_wanted)
            if time.monotonic() > deadline:
                break
        bound = boxes.floor.min(initial=self._least_floor)
        return Outcome(float(bound), float(self._covered), self._better, len(boxes.region) > 0)
