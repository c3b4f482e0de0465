"""What a box's affine enclosures imply: a bound on its cost, and a smaller box.

Near a limit, the cost slopes toward the side that is not allowed, so a plain bound would need ever
smaller boxes. Adding multiples of the binding constraints cancels that slope. Any multiples give a
true bound. The best ones cancel the slope by one variable each, so those are tried, for each
constraint and each pair of them.
"""

import math

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.proofs.compiling import compiled
from perishlot.solvers.proofs.enclosures import CENTRE, ERROR, FIRST_SLOPE, HIGH, LOW, ROUNDING


@compiled
def _bound_with(
    forms: Array, limits: Array, rows: tuple[int, int], multipliers: tuple[float, float]
) -> tuple[float, float]:
    """The least of the first form plus `multipliers` times two `rows`, and that sum's error."""
    least, error, size = forms[0, CENTRE], forms[0, ERROR], abs(forms[0, CENTRE])
    for which in range(2):
        row, multiplier = rows[which], multipliers[which]
        if multiplier != 0:
            limit = limits[row, 1] if multiplier > 0 else limits[row, 0]
            least += multiplier * (forms[row, CENTRE] - limit)
            error += abs(multiplier) * forms[row, ERROR]
            size += abs(multiplier) * (abs(forms[row, CENTRE]) + abs(limit))
    for k in range(FIRST_SLOPE, forms.shape[1]):
        first, second = multipliers[0] * forms[rows[0], k], multipliers[1] * forms[rows[1], k]
        least -= abs(forms[0, k] + first + second)
        size += abs(forms[0, k]) + abs(first) + abs(second)
    least -= error + 2 * ROUNDING * (size + error)
    return (least, error) if least < math.inf else (-math.inf, math.inf)


@compiled
def _best_bound(forms: Array, limits: Array) -> tuple[float, float]:
    best = _bound_with(forms, limits, (0, 0), (0.0, 0.0))
    cuts = [
        row
        for row in range(1, len(forms))
        if forms[row, LOW] < limits[row, 0] or forms[row, HIGH] > limits[row, 1]
    ]
    for first in cuts:
        for i in range(FIRST_SLOPE, forms.shape[1]):
            trial = _bound_with(forms, limits, (first, 0), (-forms[0, i] / forms[first, i], 0.0))
            best = trial if trial[0] > best[0] else best
            for second in cuts:
                for j in range(FIRST_SLOPE, i if second < first else 0):
                    cross = forms[first, j] * forms[second, i] - forms[first, i] * forms[second, j]
                    multipliers = (
                        (forms[0, i] * forms[second, j] - forms[0, j] * forms[second, i]) / cross,
                        (forms[0, j] * forms[first, i] - forms[0, i] * forms[first, j]) / cross,
                    )
                    trial = _bound_with(forms, limits, (first, second), multipliers)
                    best = trial if trial[0] > best[0] else best
    return best


@compiled
def _narrow(form: Array, lower: float, upper: float, kept: Array) -> None:
    """Cuts from the ranges of ε that are `kept` all that puts a `form` outside its limits."""
    reach = form[ERROR]
    for k in range(FIRST_SLOPE, len(form)):
        reach += abs(form[k])
    for k in range(FIRST_SLOPE, len(form)):
        if form[k] != 0 and reach < math.inf:
            others = reach - abs(form[k]) + 4 * ROUNDING * (reach + abs(form[CENTRE]))
            first = (lower - form[CENTRE] - others) / form[k]
            second = (upper - form[CENTRE] + others) / form[k]
            axis = k - FIRST_SLOPE
            kept[axis, 0] = max(kept[axis, 0], min(first, second) - 4 * ROUNDING)
            kept[axis, 1] = min(kept[axis, 1], max(first, second) + 4 * ROUNDING)


@compiled
def relax(forms: Array, limits: Array, bounds: Array, errors: Array, kept: Array) -> None:
    """For each box, with its `forms` and the lower and upper `limits` of each.

    The first form is the objective, whose upper limit is 0, and the others are constraints.
    `bounds` gets the least objective where the constraints hold, or infinity if they never do, and
    `errors` the error of that bound. `kept` gets, by variable, the range of ε that may keep all
    limits.
    """
    for box in range(len(forms)):
        kept[box, :, 0], kept[box, :, 1] = -1.0, 1.0
        bounds[box], errors[box] = math.inf, 0.0
        is_possible = True
        for row in range(1, forms.shape[1]):
            form, lower, upper = forms[box, row], limits[box, row, 0], limits[box, row, 1]
            is_possible &= form[LOW] <= upper and lower <= form[HIGH] and lower <= upper
            _narrow(form, lower, upper, kept[box])
        for axis in range(kept.shape[1]):
            is_possible &= kept[box, axis, 0] <= kept[box, axis, 1]
        if is_possible:
            bound, errors[box] = _best_bound(forms[box], limits[box])
            bounds[box] = max(bound, forms[box, 0, LOW])
            _narrow(forms[box, 0], -math.inf, 0.0, kept[box])


def relaxed(forms: Array, limits: Array) -> tuple[Array, Array, Array]:
    """The `bounds`, `errors` and `kept` of `relax`, for these `forms` and `limits`."""
    count, _, width = forms.shape
    results = np.empty(count), np.empty(count), np.empty((count, width - FIRST_SLOPE, 2))
    relax(np.ascontiguousarray(forms), np.ascontiguousarray(limits), *results)
    return results
