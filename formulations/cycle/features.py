"""The parts of the cycle that only some items use. A formulation leaves out those not in use."""

from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.algebra import choose, times
from perishlot.formulations.aliases import Expr, Params


class Features(NamedTuple):
    """The optional parts of the cycle that are in use, each as a truth value or a column.

    `market` is a price response or a display.
    """

    market: Expr = False
    produces: Expr = False
    discards: Expr = False


def features_of(p: Params) -> Features:
    """The features that the inputs `p` use, for one item or for a column of them."""
    market = (p.price_elasticity > 0) | (p.stock_effect > 0)
    return Features(market, p.production_rate < np.inf, p.leftovers == "discard")


# Each 0/1 switch of the formulas, with the input and the word that turn it on.
_SWITCHES = {
    "maximises": ("goal", "profit"),
    "hyperbolic": ("backlog_form", "hyperbolic"),
    "opens_short": ("shortages", "start"),
    "responds_linearly": ("price_response", "linear"),
    "isoelastic": ("price_response", "isoelastic"),
}
SWITCHED_BY = {switch: name for switch, (name, _) in _SWITCHES.items()}


def switches(p: Params) -> dict[str, Expr]:
    """The choices made in words, as 0 or 1, for one item or for a column of them."""
    return {switch: (getattr(p, name) == word) * 1 for switch, (name, word) in _SWITCHES.items()}


def price_factor(p: Params, is_elastic: Expr, functions: Any) -> Expr:
    """What the price multiplies demand by. `functions` is NumPy or Pyomo, for `exp` and `log`."""
    # Without an elasticity the prices may be 0, and these terms keep their ratio defined.
    ratio = (p.price + (1 - is_elastic)) / (p.reference_price + (1 - is_elastic))
    log_ratio = functions.log(ratio + (1 - p.isoelastic))
    rise = times(1 - p.responds_linearly, choose(p.isoelastic, log_ratio, ratio - 1))
    curved = functions.exp(-p.price_elasticity * rise)
    return choose(p.responds_linearly, 1 - p.price_elasticity * (ratio - 1), curved)
