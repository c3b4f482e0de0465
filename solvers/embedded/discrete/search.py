"""Settles a user's decisions: their integers, and the indicators of their Disjuncts.

The linear constraints are used to list the combinations that are possible. If the screen costs them
exactly, it ranks thousands, and IPOPT confirms the best. Otherwise IPOPT solves each of a few.
Where there are too many for either, the `exploration` searches among them.
"""

import math
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.nlp_types import Bounds
from perishlot.solvers.bridge.reading.model_parts import InfeasibleModelError
from perishlot.solvers.embedded.case_search import Finding, descend_from, improves, settle_cases
from perishlot.solvers.embedded.combinations import Combinations, Trial
from perishlot.solvers.embedded.discrete.exploration import Exploration
from perishlot.solvers.embedded.discrete.screen import Screen
from perishlot.solvers.embedded.discrete.structure import ModelStructure
from perishlot.solvers.embedded.translated_model import TranslatedModel

# The screen costs this many combinations in the time that IPOPT takes for one.
_SCREENED = 100
# IPOPT's solution must cost what the screen promised, to this share of the blocks' magnitudes.
_AGREEMENT = 1e-7


class CombinationLimits(NamedTuple):
    """The most combinations that are all compared: of the blocks' cases, and of the decisions."""

    cases: float
    decisions: float


class Decided(NamedTuple):
    """The best `trial`, which is `complete` if all `combinations` were compared or ruled out."""

    trial: Trial | None
    complete: bool
    combinations: int = 0


def _settled(translated: TranslatedModel, x: Array, most_cases: float) -> Finding | None:
    """The best cases under the decisions in `x`, or None if some block then has no case."""
    try:
        return settle_cases(Combinations(translated, x), most_cases)
    except InfeasibleModelError:
        return None


def _each_by_ipopt(
    translated: TranslatedModel, screen: Screen, points: Array, most_cases: float
) -> Decided:
    """Solves each of the `points` with IPOPT, the most promising first in case time runs out."""
    screened = screen(points)
    best, complete = None, True
    for k in np.lexsort((screened.cost, ~screen.fits(screened))):
        if translated.settings.time_left <= 0:
            return Decided(best, False)
        if finding := _settled(
            translated, np.where(np.isfinite(screened.x[k]), screened.x[k], points[k]), most_cases
        ):
            complete &= finding.complete
            if finding.trial.outcome.solved and (best is None or improves(finding.trial, best)):
                best = finding.trial
    return Decided(best, complete, len(points))


def _each_by_screen(
    translated: TranslatedModel, screen: Screen, points: Array, most_cases: float
) -> Decided | None:
    """The best of the `points` by the screen alone.

    It is None unless the screen is sure of every point, and IPOPT confirms its best.
    """
    screened = screen(points)
    fits = np.flatnonzero(screen.fits(screened))
    if screened.doubtful.any():
        return None
    if not len(fits):
        return Decided(None, True, len(points))
    best = fits[screened.cost[fits].argmin()]
    x, promised = screened.x[best], screened.cost[best]
    allowed = promised + _AGREEMENT * (
        abs(promised) + sum(item.perishlot.magnitude for item in translated.items)
    )
    trial = descend_from(Combinations(translated, x), x)
    if trial.cost > allowed and (finding := _settled(translated, x, most_cases)):
        trial = finding.trial
    return Decided(trial, True, len(points)) if trial.cost <= allowed else None


def _explored(
    structure: ModelStructure, screen: Screen, bounds: Bounds, most_cases: float
) -> Decided:
    exploration = Exploration(structure, screen, bounds)
    exploration.run()
    best = exploration.best
    if best and not screen.is_exact and structure.translated.settings.time_left > 0:
        finding = _settled(structure.translated, best.outcome.x, most_cases)
        best = finding.trial if finding and improves(finding.trial, best) else best
    return Decided(best, False)


def decide(translated: TranslatedModel, limits: CombinationLimits) -> Decided:
    """The best decisions of a `translated` model. All are compared within the `limits`."""
    structure = ModelStructure(translated)
    screen = Screen(structure)
    bounds = structure.linear.tightened(translated.bounds, structure.is_decision)
    if bounds is None:
        raise InfeasibleModelError("The linear and logical constraints contradict each other.")
    # Tightening allows for rounding, which only the integers can drop again.
    bounds = Bounds(
        *(
            np.where(structure.is_decision, *pair)
            for pair in zip(bounds, translated.bounds, strict=True)
        )
    )
    most = int(min(limits.decisions * (_SCREENED if screen.is_exact else 1), 1e6))
    values = structure.linear.integer_points(bounds, translated.decisions, most)
    if values is None:
        return _explored(structure, screen, bounds, limits.cases)
    points = np.tile(translated.model.current_values(), (len(values), 1))
    points[:, translated.decisions] = values
    if not len(points):
        return Decided(None, True)
    if screen.is_exact and (decided := _each_by_screen(translated, screen, points, limits.cases)):
        return decided
    cases = math.prod(len(item.case) for item in translated.branches[0].items)
    if len(points) <= limits.decisions and cases <= limits.cases:
        return _each_by_ipopt(translated, screen, points, limits.cases)
    return _explored(structure, screen, bounds, limits.cases)
