"""Adds named variables and their equations to a block, and notes each for its record."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.core import Block, Constraint, Expression, Set, Var, value
from pyomo.gdp import Disjunct

from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.blocks.record import AsBuilt, Equation, Parts, Unit
from perishlot.formulations.cycle.costs import OWN_TERM, TERMS

Range = tuple[float, float]
# The variables are bounded this many times beyond their starting values.
TIME_RANGE, AMOUNT_RANGE = 1e3, 1e5
# The totals of a cycle, and what each counts.
BLOCK_TOTALS: dict[str, Unit] = {
    **dict.fromkeys(("served", "sold", "deteriorated"), "amount"),
    **dict.fromkeys(("held", "financed", "banked"), "area"),
    "backlog": "amount",
    "waiting": "area",
    "lost": "amount",
}
_UNITS: dict[str, Unit] = {
    **BLOCK_TOTALS,
    **dict.fromkeys(("T", "t1", "run_time", "age_at_delivery"), "time"),
    **dict.fromkeys(("stock_length", "shortage_length", "idle_time", "run_length"), "time"),
    **dict.fromkeys(("Q", "max_stock", "surplus", "discarded", "bought"), "amount"),
    **dict.fromkeys(
        ("stock", "needed_from", "served_in", "run_stock", "run_stock_after"), "amount"
    ),
    **dict.fromkeys(("need", "unmet_demand", "run_inflow"), "amount"),
    **dict.fromkeys(("weighted", "held_in", "held_in_run", "sales_moment"), "area"),
    **{f"{name}_in": BLOCK_TOTALS[name] for name in ("backlog", "lost", "waiting")},
    "per_cycle": "money",
    "cost": "cost",
}
# The parts of the integrals: the Set that indexes each, and what it is.
_INNER = {
    "need": ("stock_nodes", "length times demand over survival"),
    "needed_from": ("stock_panels", "delivered for the demand from here on"),
    "stock": ("stock_nodes", "the stock"),
    "held_in": ("stock_pieces", "integral of the stock"),
    "served_in": ("stock_pieces", "integral of demand"),
    "sales_moment": ("stock_pieces", "integral of demand times the time into the piece"),
    "unmet_demand": ("shortage_nodes", "length times demand"),
    "waiting_share": ("shortage_nodes", "the share of customers who wait"),
    "backlog_in": ("shortage_pieces", "integral of the demand that waits"),
    "lost_in": ("shortage_pieces", "integral of the demand that does not wait"),
    "waiting_in": ("shortage_pieces", "integral of the demand that waits, times its wait"),
    "run_length": ("stock_pieces", "the part of the piece in which goods are made"),
    "run_stock": ("run_nodes", "the stock while goods are made"),
    "held_in_run": ("stock_pieces", "integral of the stock while goods are made"),
    "run_inflow": ("run_nodes", "length times net production, over the share that survives"),
    "run_stock_after": ("run_panels", "the stock at the end of the panel"),
    "run_lives": ("stock_pieces", "how far the run's nodes are spread, from its decay"),
    "run_position": ("run_nodes", "where the node lies in its piece of the run"),
    "run_decay": ("run_steps", "the rise of the cumulative hazard over the step"),
    "run_gain": ("run_steps", "what is left at the step's end of its inflow"),
}


def default_bounds(start: Mapping[str, float], may_idle: bool) -> dict[str, Range]:
    """The bounds of a block with this `start`. One that `may_idle` can order nothing."""
    longest = start["T"] * TIME_RANGE
    most = start["Q"] * AMOUNT_RANGE
    costliest = start["magnitude"] * AMOUNT_RANGE
    return {
        "T": (start["T"] / TIME_RANGE, longest),
        "t1": (0.0, longest),
        "Q": (0.0 if may_idle else 1e-12 * start["Q"], most),
        "max_stock": (0.0, most),
        "cost": (-costliest, costliest),
    }


def narrowed_bounds(defaults: Mapping[str, Range], asked: Mapping[str, Range]) -> dict[str, Range]:
    """The `defaults`, with the ends that a user has `asked` for. An infinite end asks nothing."""
    bounds = dict(defaults)
    for name, (low, high) in asked.items():
        default_low, default_high = defaults[name]
        if math.isinf(low) or (name != "cost" and low <= 0):
            # The costs are divided by T, and may be by Q, so these keep clear of 0.
            low = min(default_low, high - (1 - 1 / TIME_RANGE) * abs(high))
        if math.isinf(high):
            high = max(default_high, TIME_RANGE * low)
        bounds[name] = low, high
    for part, whole in (("t1", "T"), ("max_stock", "Q")):
        if whole in asked and part not in asked:
            bounds[part] = 0.0, bounds[whole][1]
    return bounds


class Builder:
    """Builds on a `block` that has its inputs, and gathers its `parts`.

    A user's model may have an input with the name of one of our components. The input keeps the
    name, and ours gets an underscore after it.
    """

    def __init__(self, block: Any) -> None:
        self.block = block
        self.parts = Parts()
        self._added: dict[str, Any] = {}

    def add(self, name: str, component: Any) -> Any:
        """The `component`, which is added to the block under this `name`."""
        free_name = name
        while hasattr(self.block, free_name):
            free_name += "_"
        self.block.add_component(free_name, component)
        self._added[name] = component
        return component

    def variable(self, name: str, *index: Any, unit: Unit | None = None, **settings: Any) -> Any:
        """A new Var with this `name`, `index` and Pyomo's `settings`, which counts in a `unit`."""
        variable = self.add(name, Var(*index, **settings))
        self.parts.units += [
            (each, unit or _UNITS.get(name, "other")) for each in variable.values()
        ]
        if not index:
            self.parts.figures[name] = variable
        return variable

    def policy(self, start: Mapping[str, float], bounds: Mapping[str, Range]) -> None:
        """Adds a variable for each of the `bounds`, as near as they allow to its `start`."""
        for name, (low, high) in bounds.items():
            self.variable(name, bounds=(low, high), initialize=min(max(start[name], low), high))

    def named(self, name: str, formula: Expr, *index: str | int) -> Expr:
        """A variable with this `name` and `index`, which an equation sets to the `formula`."""
        if index:
            return formula if isinstance(formula, int) else self._inner(name, formula, index)
        variable = self.parts.figures.get(name)
        if variable is None:
            variable = self.variable(name)
        if name in ("Q", "max_stock", *BLOCK_TOTALS):
            if "totals" not in self._added:
                self.add("totals", Constraint(["Q", "max_stock", *BLOCK_TOTALS]))
            row = self._added["totals"].add(name, variable - formula == 0)
        else:
            row = self.add(f"{name}_equation", Constraint(expr=variable - formula == 0))
        self.parts.totals.append(Equation(variable, row))
        self.parts.formulas.append((variable, formula))
        return variable

    def _inner(self, name: str, formula: Expr, index: tuple[str | int, ...]) -> Expr:
        set_name, meaning = _INNER[name]
        if set_name not in self._added:
            self.add(set_name, Set(dimen=len(index)))
        members = self._added[set_name]
        if name not in self._added:
            self.add(name, Var(members, dense=False, doc=meaning))
            self.add(f"{name}_equation", Constraint(members))
        if index not in members:
            members.add(index)
        variable, rows = self._added[name][index], self._added[f"{name}_equation"]
        row = rows.add(index, variable == formula)
        self.parts.inner.append(Equation(variable, row))
        self.parts.units.append((variable, _UNITS.get(name, "other")))
        self.parts.formulas.append((variable, formula))
        return variable

    def cost(self, rates: Mapping[str, Expr]) -> None:
        """Adds `term`, from the `rates` per unit time by their keys, and sums it up as `cost`."""
        every = dict.fromkeys(TERMS, 0) | {
            key.removeprefix(OWN_TERM): rate for key, rate in rates.items()
        }
        term = self.add("term", Expression(list(every), initialize=every))
        self.parts.terms = dict(term.items())
        row = self.add("cost_equation", Constraint(expr=self.block.cost - sum(term.values()) == 0))
        self.parts.cost.append(Equation(self.block.cost, row))

    def as_built(self) -> AsBuilt:
        """What the block now says."""
        rows, variables = (
            self.block.component_data_objects(kind, descend_into=(Block, Disjunct))
            for kind in (Constraint, Var)
        )
        return AsBuilt(
            [(row, row.expr) for row in rows],
            [(term, term.expr) for term in self.parts.terms.values()],
            [(variable, variable.bounds) for variable in variables],
        )


def settle(equations: Iterable[Equation]) -> None:
    """Gives the variable of each of the `equations`, in turn, the value that it asks for."""
    for variable, row in equations:
        variable.set_value(0, skip_validation=True)
        # A variable of the user's may have no value yet.
        number = row.ub - (value(row.body, exception=False) or 0)
        number = number if variable.lb is None else max(number, variable.lb)
        variable.set_value(number, skip_validation=True)


def numbered(disjunct: Any, name: str, relations: list[Expr]) -> None:
    """Gives a `disjunct` a constraint of this `name`, with a row for each of any `relations`."""
    if relations:
        disjunct.add_component(name, Constraint(range(len(relations))))
        for number, relation in enumerate(relations):
            disjunct.component(name)[number] = relation
