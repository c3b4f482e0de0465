"""One policy for the usual cycle, given by any of T, t1 and Q, and perhaps rounded."""

from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import brentq

from perishlot.formulations.aliases import Array, Columns, Params
from perishlot.formulations.cycle.scales import capacity_end, demand_end
from perishlot.formulations.inputs.rows import NO_LIMITS, Rows
from perishlot.solvers.engines.routing import evaluate_rows, solve_rows

_SAME = 1e-9
# A number with one digit, such as 0.5, is taken to be exact to this share.
_OF_ROUND_NUMBERS = 0.005
_PLACES = np.linspace(0, 1, 33)
# Beside a t1, T is looked for up to this many times as far.
_LONGEST_WAIT = 1e9

# From places between 0 and 1, to the T and the t1 there.
Path = Callable[[Array], tuple[Array, Array]]


def rounding_of(value: float) -> float:
    """How far a `value` may be from the number that was rounded to print it."""
    _, digits, exponent = Decimal(f"{value:.15g}").normalize().as_tuple()
    step = 0.5 * 10.0 ** min(int(exponent), 0)
    return step if len(digits) > 1 else min(step, _OF_ROUND_NUMBERS * abs(value))


def checked_number(name: str, value: Any, is_positive: bool = False) -> float:
    """The `value` that is given for this `name`, which may have to be above 0 (`is_positive`)."""
    if not (
        isinstance(value, Real)
        and np.isfinite(float(value))
        and (float(value) > 0 or not is_positive)
    ):
        raise ValueError(
            f"{name} must be a finite number{' greater than 0' * is_positive}, not {value}"
        )
    return float(value)


def longest_cycles(rows: Rows) -> Array:
    """For each of the `rows`, the T at which its built-in demand ends or outruns production."""
    ends = np.minimum(demand_end(rows.p), capacity_end(rows.p))
    return np.full(len(rows), np.inf) if rows.model.own.demand_curve else np.asarray(ends)


def _within_demand(row: Rows, cycle: float) -> float:
    longest = float(longest_cycles(row)[0])
    if cycle - rounding_of(cycle) > longest * (1 + _SAME):
        event = (
            "falling demand reaches 0"
            if longest == demand_end(row.p)[0]
            else "demand reaches production_rate"
        )
        raise ValueError(f"T = {cycle} is past {longest:g}, when {event}, by {cycle - longest:.3g}")
    return min(cycle, longest)


def _checked_t1(p: Params, cycle: float, t1: Any) -> float:
    is_near = isinstance(t1, Real) and abs(float(t1) - cycle) <= _SAME * cycle + rounding_of(
        float(t1)
    ) + rounding_of(cycle)
    if p.shortages[0] == "none":
        if t1 is not None and not is_near:
            raise ValueError(
                f"t1 = {t1} must equal T = {cycle}, since this item allows no shortages"
            )
        return cycle
    if not (isinstance(t1, Real) and float(t1) >= 0 and (float(t1) <= cycle or is_near)):
        raise ValueError(
            f"this item allows shortages, so t1 must lie between 0 and T = {cycle}, not {t1}"
        )
    return min(float(t1), cycle)


def _figures(row: Rows, cycle: Array, t1: Array, order: float = np.nan) -> Columns:
    copies = row.take(np.zeros(len(cycle), int))
    return evaluate_rows(
        copies, {"T": cycle, "t1": np.minimum(t1, cycle), "Q": np.full(len(cycle), order)}
    )


def _with_order(row: Rows, path: Path, order: float, places: Array = _PLACES) -> Columns:
    """The cheapest policy on a `path` that needs just this `order`, or else the nearest to that."""
    row = row.with_values(leftovers="none")

    def figures_at(place: float) -> Columns:
        return _figures(row, *path(np.array([place])))

    def excess_at(place: float) -> float:
        return float(figures_at(place)["Q"][0] - order)

    excess = _figures(row, *path(places))["Q"] - order
    if np.isnan(excess).all():
        return figures_at(places[0])
    roots = [
        figures_at(brentq(excess_at, places[k], places[k + 1], xtol=1e-14))
        for k in np.flatnonzero(excess[:-1] * excess[1:] <= 0)
    ]
    if not roots:
        return figures_at(places[np.nanargmin(np.abs(excess))])
    return min(roots, key=lambda root: root["cost"][0])


def _of_order_alone(row: Rows, order: float) -> Columns | None:
    """Any t1 takes its best value, within the limits on time if it can.

    A fixed cycle stays fixed. If the order does not fit it, the result is None.
    """
    is_fixed = np.isfinite(row.p.cycle_length[0])
    fixed = {"min_order": order, "max_order": order, "pack_size": np.nan}
    for lifted in ({}, NO_LIMITS):
        best = solve_rows(row.with_values(**lifted | fixed)).best
        if best["status"][0] == "optimal":
            return best
    if is_fixed:
        return None
    raise ValueError(f"no cycle was found for Q = {order}: {best['message'][0]}")


def _path(row: Rows, cycle: float | None, t1: Any) -> tuple[Path, Array]:
    """The policies that have what is given of the `cycle` length and `t1`, within its rounding."""
    if cycle is None:
        start = checked_number("t1", t1, is_positive=True)
        reach = min(_LONGEST_WAIT, float(longest_cycles(row)[0]) / start)
        return lambda place: (start * reach**place, np.full(len(place), start)), _PLACES
    if t1 is None and row.p.shortages[0] != "none":
        return lambda place: (np.full(len(place), cycle), place * cycle), _PLACES
    split = _checked_t1(row.p, cycle, t1)
    step, longest = rounding_of(cycle), longest_cycles(row)[0]
    # Q grows with the stock time, which a later t1 shortens in a cycle that opens short.
    split_step = {"none": step, "end": rounding_of(split), "start": -rounding_of(split)}[
        row.p.shortages[0]
    ]
    return lambda side: (
        np.minimum(cycle + side * step, longest),
        np.maximum(split + side * split_step, 0),
    ), np.linspace(-1, 1, 3)


def figures_of_cycle(row: Rows, cycle: Any, t1: Any, order: Any) -> Columns:
    """The figures of one `row`, from what is given of its `cycle` length, `t1` and `order`."""
    p = row.p
    order = None if order is None else checked_number("Q", order, is_positive=True)
    if cycle is None and t1 is None and order and (figures := _of_order_alone(row, order)):
        return figures
    if cycle is None and (order is None or np.isfinite(p.cycle_length[0])):
        cycle = p.cycle_length[0]
    if cycle is None and p.shortages[0] == "none":
        cycle = t1
    if cycle is not None:
        cycle = _within_demand(row, checked_number("T", cycle, is_positive=True))
    discards = p.leftovers[0] == "discard"
    if order is None or (discards and cycle is not None):
        policy = np.array([cycle]), np.array([_checked_t1(p, cycle, t1)])
        figures = _figures(row, *policy, np.nan if order is None else order)
        if order is None or not figures["Q"][0] > order * (1 + 1e-7):
            return figures
    path, places = _path(row, cycle, t1)
    figures = _with_order(row, path, order, places)
    if abs(figures["Q"][0] - order) > rounding_of(order) + _SAME * order:
        if len(places) < len(_PLACES):
            figures = _figures(row.with_values(leftovers="none"), *path(np.zeros(1)))
        needed = figures["Q"][0]
        raise ValueError(
            f"Q = {order:g} is {'less' if order < needed else 'more'} than the {needed:g} that "
            f"this cycle needs, by {abs(order - needed):.3g}"
        )
    return figures
