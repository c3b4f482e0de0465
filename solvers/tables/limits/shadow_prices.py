"""The shadow prices at which items that decide alone just fit the shared limits.

One price is found by the secant method within a bracket. It works on (limit/use)², which the EOQ
formula makes linear in the price. Where an item jumps between two orders the secant stalls, and the
next price is where the Lagrangian bounds of the two sides cross.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from perishlot.formulations.aliases import Array, Columns

# The use of a limit may exceed it by rounding, and counts as full within the second share.
OVERRUN, _FULL = 1e-12, 2e-8
_MOST_STEPS = 40
_PROHIBITIVE = 1e14
# A price rises by this margin more than seems needed, for an excess of at most this many times.
_MARGIN, _MOST_EXCESS = 1.5, 1e4
# If a higher price leaves this share of the use, it leaps by this factor.
_STUCK, _LEAP = 0.99, 100
# Secant steps go on while each leaves no more than this share of the miss.
_PROGRESS = 0.7
# A step that changes the use by less than this share of a jump has reached that jump.
_AT_JUMP = 1e-5


@dataclass(frozen=True)
class Response:
    """Every item's answer to one pair of prices. `uses` has a column for each limit."""

    prices: Array
    best: Columns
    costs: Array
    uses: Array

    @property
    def cost(self) -> float:
        return float(self.costs.sum())

    @property
    def use(self) -> Array:
        return np.asarray(self.uses.sum(axis=0))

    def fits(self, limits: Array) -> Array:
        """For each of the `limits`, whether the items keep to it."""
        return np.asarray(self.use <= limits * (1 + OVERRUN))

    def bound(self, limits: Array) -> float:
        """The Lagrangian bound: no plan that fits can cost less."""
        priced = self.prices > 0
        return self.cost + float(self.prices[priced] @ (self.use - limits)[priced])


class CannotFitError(Exception):
    """No price makes the items fit. `least` is the response that came nearest."""

    def __init__(self, least: Response) -> None:
        self.least = least


Respond = Callable[[float], Response]


def _bracket(
    respond: Respond, k: int, limits: Array, over: Response, guess: float
) -> tuple[Response, Response]:
    """A plan that exceeds limit k, and one at a higher price that fits it."""
    price = guess
    while not (response := respond(price)).fits(limits)[k]:
        if price >= guess * _PROHIBITIVE:
            raise CannotFitError(response)
        stuck = response.use[k] > _STUCK * over.use[k]
        # As in the EOQ formula, stock falls with the square root of its price.
        needed = min(response.use[k] / limits[k], _MOST_EXCESS) ** 2
        over = response
        price = price * max(_MARGIN * needed, _LEAP * stuck)
    return over, response


def clear_limit(respond: Respond, k: int, limits: Array, guess: float) -> tuple[Response, Response]:
    """The closest plans on either side of limit k; the same plan twice if the limit is slack."""
    over = respond(0.0)
    if over.fits(limits)[k]:
        return over, over
    over, under = _bracket(respond, k, limits, over, guess)
    target = limits[k] * (1 - _FULL / 2)

    def room(response: Response) -> float:
        """The room left under the limit, on a scale that is nearly linear in the price."""
        return float(np.minimum(target / response.use[k], 1e6) ** 2 - 1)

    earlier = over
    latest = under
    smooth = True
    for _ in range(_MOST_STEPS):
        low, high = over.prices[k], under.prices[k]
        if under.use[k] >= limits[k] * (1 - _FULL) or high - low <= 1e-10 * high:
            break
        slope = (room(latest) - room(earlier)) / (latest.prices[k] - earlier.prices[k])
        price = latest.prices[k] - room(latest) / slope
        at_kink = not (smooth and low < price < high)
        if at_kink:
            # Where an item jumps between two optima, the two plans' bounds cross.
            slopes = over.use[k] - limits[k], under.use[k] - limits[k]
            rise = under.bound(limits) - over.bound(limits) + slopes[0] * low - slopes[1] * high
            price = rise / (slopes[0] - slopes[1])
            if not low < price < high:
                price = (low + high) / 2
        response = respond(price)
        same_side = under if response.fits(limits)[k] else over
        smooth = abs(room(response)) < _PROGRESS * abs(room(same_side))
        earlier, latest = latest, response
        over, under = (over, response) if same_side is under else (response, under)
        step = abs(response.use[k] - same_side.use[k])
        if at_kink and step <= _AT_JUMP * (over.use[k] - under.use[k]):
            break
    return over, under


def clear_limits(
    respond: Callable[[Array], Response], limits: Array, guesses: Array
) -> tuple[Response, Response]:
    """The closest plans on either side of both `limits`.

    For each price of the second, the first is cleared anew.
    """
    inner: dict[float, tuple[Response, Response]] = {}
    guess = guesses[0]

    def with_first_cleared(second: float) -> Response:
        nonlocal guess
        inner[second] = clear_limit(
            lambda first: respond(np.array([first, second])), 0, limits, guess
        )
        guess = inner[second][1].prices[0] or guess
        return inner[second][1]

    over, under = clear_limit(with_first_cleared, 1, limits, guesses[1])
    is_full = over is under or under.use[1] >= limits[1] * (1 - _FULL)
    return inner[under.prices[1]] if is_full else (over, under)
