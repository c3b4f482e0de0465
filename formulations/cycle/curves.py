"""Demand, deterioration and the patience of waiting customers, each as a function of time."""

from pyomo.core import exp

from perishlot.formulations.algebra import choose, is_zero, times
from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle.timeline import Regime
from perishlot.formulations.definitions.own_functions import OwnFunctions

# Keeps the derivatives of age^β finite at age 0, and is lost in rounding at any other age.
_TINY_AGE = 1e-80


def damped(amount: Expr, exponent: Expr) -> Expr:
    """`amount`·exp(−`exponent`)."""
    return amount if is_zero(exponent) else amount * exp(-exponent)


def linear_demand(p: Params, t: Expr, regime: Regime) -> Expr:
    """a + b·t while demand is rising in this `regime`, and otherwise its plateau."""
    return p.demand_rate + times(p.demand_slope, choose(regime.rising, t, p.plateau_start))


def demand(p: Params, t: Expr, regime: Regime, own: OwnFunctions) -> tuple[Expr, Expr]:
    """D(t) as a level and a fading exponent, kept apart so that exp(G − fading) stays finite."""
    if own.demand_curve:
        return own.call("demand_curve", t, p) * p.price_factor, 0
    level = linear_demand(p, t, regime) * p.price_factor
    return level, times(times(regime.fading, p.tail_decay), t - p.plateau_end)


def cumulative_hazard(p: Params, age: Expr, own: OwnFunctions) -> Expr:
    """G at an age counted from the end of the fresh period."""
    if is_zero(age):
        return 0
    if own.cumulative_hazard:
        return own.call("cumulative_hazard", age + _TINY_AGE, p)
    power = p.deterioration_shape - 1
    return p.deterioration_rate * (age if is_zero(power) else age * (age + _TINY_AGE) ** power)


def staying_share(
    p: Params, wait: Expr, own: OwnFunctions, is_wait_known_positive: bool = False
) -> Expr:
    """B(w): the share of customers who accept a `wait`, by the model's `own` curve or by `p`.

    Rounding may leave a wait just below 0, so its size is taken, unless it
    `is_wait_known_positive`.
    """
    size = wait if is_wait_known_positive else abs(wait)
    if own.backlog_curve:
        return own.call("backlog_curve", size + _TINY_AGE, p)
    hyperbolic_rate = times(p.hyperbolic, p.backlog_decay)
    exponential_rate = times(1 - p.hyperbolic, p.backlog_decay)
    return damped(1 / (1 + times(hyperbolic_rate, size)), times(exponential_rate, wait))
