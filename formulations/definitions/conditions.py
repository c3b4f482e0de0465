"""Conditions for a user's functions, where Python's `if`, `min` and `max` cannot be used."""

import numpy as np

from perishlot.formulations.aliases import Expr
from perishlot.formulations.public_names import public


@public
def when(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    """One value where a condition holds, and another where it does not.

    A condition on the time cuts the integrals there. One on the policy, such as on Q or T, makes
    two cases. The best policy of each case is found, and they are compared.

    Parameters
    ----------
    condition : Pyomo inequality or bool
        Such as `t < p.fresh_period` or `cycle.Q >= 300`.
    then : float or Pyomo expression
        The value where it holds.
    otherwise : float or Pyomo expression
        The value where it does not.

    Returns
    -------
    Pyomo expression
        For use in any function of `define_model`.

    Raises
    ------
    ValueError
        If the condition is not a comparison.

    Examples
    --------
    >>> from perishlot import define_model, solve, when
    >>> FreeFreight = define_model(
    ...     "free_freight", extra_cost=lambda cycle, p: when(cycle.Q >= 250, 0, 60))
    >>> best = solve(FreeFreight(demand_rate=300, ordering_cost=200, holding_cost=3))
    >>> round(best.Q), best.case
    (250, '250 <= Q')
    """
    if isinstance(condition, bool | np.bool_):
        return then if condition else otherwise
    if not getattr(condition, "is_logical_type", lambda: False)():
        raise ValueError(f"the condition must be a comparison such as t < 2, not {condition}")
    from pyomo.core.expr import Expr_ifExpression

    return Expr_ifExpression((condition, then, otherwise))


@public
def minimum(first: Expr, *others: Expr) -> Expr:
    """The least of some values, which may be Pyomo expressions.

    Parameters
    ----------
    first : float or Pyomo expression
        One value.
    *others : float or Pyomo expression
        The other values.

    Returns
    -------
    Pyomo expression
        Its kinks become time points or cases, as with `when`.

    Raises
    ------
    TypeError
        If the values cannot be compared.

    Examples
    --------
    >>> from perishlot import define_model, minimum, solve
    >>> Ramp = define_model(
    ...     "ramp", demand_curve=lambda t, p: p.demand_rate * minimum(t / 0.12, 1))
    >>> round(solve(Ramp(demand_rate=1000, ordering_cost=100, holding_cost=2)).T, 4)
    0.3085
    """
    for other in others:
        first = when(first <= other, first, other)
    return first


@public
def maximum(first: Expr, *others: Expr) -> Expr:
    """The greatest of some values, which may be Pyomo expressions.

    Parameters
    ----------
    first : float or Pyomo expression
        One value.
    *others : float or Pyomo expression
        The other values.

    Returns
    -------
    Pyomo expression
        Its kinks become time points or cases, as with `when`.

    Raises
    ------
    TypeError
        If the values cannot be compared.

    Examples
    --------
    >>> from perishlot import define_model, maximum, solve
    >>> Overflow = define_model(
    ...     "overflow", extra_cost=lambda cycle, p: 4 * maximum(cycle.Q - 100, 0))
    >>> round(solve(Overflow(demand_rate=300, ordering_cost=200, holding_cost=3)).Q)
    100
    """
    for other in others:
        first = when(other <= first, first, other)
    return first
