"""The `cycle` that a model's `equations` function writes on: levels, stages and the rest.

Everything that it hands out is a Pyomo Var without a value, which only stands for a quantity.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

from pyomo.core import Var
from pyomo.core.base.var import ScalarVar

from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.costs import TOTALS
from perishlot.formulations.definitions.own_functions import is_expression

# What a model may set on its cycle, to fill the result columns of the same names.
FIGURES = (
    *("Q", "t1", "max_stock", *TOTALS, "banked", "unit_cost_paid"),
    *("production_time", "discarded"),
)


def symbol(name: str) -> Expr:
    """A Var that belongs to no model, and is shown by this `name`."""
    variable = Var(name=name)
    variable.construct()
    return variable


class Level(ScalarVar):  # type: ignore[misc]
    """A quantity that changes with time, and is never negative."""

    __hash__ = object.__hash__

    def __init__(self, name: str, is_stock: bool) -> None:
        super().__init__(name=name)
        self.construct()
        self.is_stock = is_stock
        self.values_at: dict[str | int, Expr] = {0: symbol(f"{name}(0)")}

    def at(self, stage: str | int) -> Expr:
        """The level's value at the end of the `stage` with this name, or at the start for 0."""
        if not isinstance(stage, str) and not (isinstance(stage, int) and stage == 0):
            raise ValueError(f"{self.name}.at takes 0 or the name of a stage, not {stage}")
        if stage not in self.values_at:
            self.values_at[stage] = symbol(f"{self.name}({stage})")
        return self.values_at[stage]


@dataclass
class Stage:
    """One stage as the model states it.

    `rates` and `start` go by level. `throughout` are constraints for every moment of it.
    `handed_over` is like `start`, for values that pass between a level and its root.
    """

    name: str
    rates: dict[Level, Expr]
    start: dict[Level, Expr]
    throughout: list[Expr] = field(default_factory=list)
    handed_over: dict[Level, Expr] = field(default_factory=dict)


class Root(NamedTuple):
    """A `level` also has `root` to the `power`, as `roots` explains. The root starts at `first`."""

    level: Level
    root: Level
    power: Expr
    first: Expr


class Integral(NamedTuple):
    """The `symbol` stands for the `integrand` summed over some `stages`, or all if None."""

    symbol: Expr
    integrand: Expr
    stages: tuple[str, ...] | None


class Decision(NamedTuple):
    """A further variable, from `low` to `high`."""

    symbol: Expr
    low: Expr
    high: Expr
    is_integer: bool


class Alternative(NamedTuple):
    """One of the named cases of a model: what must hold in it, and the `values` that it gives."""

    constraints: tuple[Expr, ...]
    values: dict[str, Expr]


class Requirement(NamedTuple):
    """A `relation` that must hold wherever `applies` is 1."""

    relation: Expr
    applies: Expr = 1


def _names(stages: str | Sequence[str]) -> tuple[str, ...]:
    return (stages,) if isinstance(stages, str) else tuple(stages)


def _checked_number(value: Any, what: str) -> Expr:
    if not is_expression(value):
        raise ValueError(f"{what} must be a number or a Pyomo expression, not {value!r}")
    return value


def _checked_relation(relation: Any) -> Expr:
    if not isinstance(relation, bool) and not getattr(relation, "is_logical_type", bool)():
        raise ValueError(f"a constraint must be a comparison such as Q <= 5, not {relation}")
    return relation


class StagedCycle:
    """The first argument of a model's `equations` function.

    `time` runs from 0 to the cycle length `T`. Set `Q` to the order quantity. You may also set
    `t1`, `max_stock` and totals such as `sold`, which then fill those columns of the results.

    Examples
    --------
    >>> import perishlot
    >>> def equations(cycle, p):
    ...     stock = cycle.level("stock")
    ...     cycle.stage("T", rates={stock: -p.demand_rate}, end={stock: 0})
    ...     cycle.Q = stock.at(0)
    ...     return {"ordering": p.ordering_cost,
    ...             "holding": p.holding_cost * cycle.integral(stock)}
    >>> Classic = perishlot.define_model("classic", equations=equations)
    >>> tea = Classic(demand_rate=300, ordering_cost=200, holding_cost=3)
    >>> round(perishlot.solve(tea).Q, 4)
    200.0
    """

    def __init__(self) -> None:
        self.time = symbol("t")
        self.levels: list[Level] = []
        self.roots: list[Root] = []
        self.stages: list[Stage] = []
        self.integrals: list[Integral] = []
        self.decisions: list[Decision] = []
        self.requirements: list[Requirement] = []
        # For each call of `cases`: by name, the symbol that is 1 where that alternative holds.
        self.disjunctions: list[dict[str, Expr]] = []
        self.ends = {"T": symbol("T")}
        self.figures = {name: symbol(name) for name in FIGURES}
        # By id of a symbol that only names an expression: the symbol, and that expression.
        self.definitions: dict[int, tuple[Expr, Expr]] = {}
        # The symbols among those that `named` has made, by name.
        self.names: dict[str, Expr] = {}
        self.first_values: dict[Level, Expr] = {}
        self.lasting: list[tuple[Expr, tuple[str, ...]]] = []
        self.T = self.ends["T"]

    def __getattr__(self, name: str) -> Expr:
        if name not in FIGURES:
            raise AttributeError(f"cycle has no attribute {name!r}")
        return self.figures[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in FIGURES:
            definition = _checked_number(value, f"cycle.{name}")
            self.definitions[id(self.figures[name])] = self.figures[name], definition
        elif "T" in vars(self):
            raise AttributeError(f"cycle.{name} cannot be set; these can: {', '.join(FIGURES)}")
        else:
            super().__setattr__(name, value)

    def named(self, name: str, expression: Expr) -> Expr:
        """An `expression` under a short `name`, by which cases and messages then show it.

        If it has one value for the whole cycle, the item's block has a variable of that name.
        """
        alias = self.names[str(name)] = symbol(name)
        self.definitions[id(alias)] = alias, _checked_number(expression, name)
        return alias

    def level(self, name: str, start: Expr = None, *, is_stock: bool = True) -> Level:
        """A quantity that changes with time, and is never negative.

        Parameters
        ----------
        name : str
            What plots and messages call it.
        start : float or Pyomo expression, optional
            Its value at time 0. By default, that is a decision.
        is_stock : bool, default True
            Whether it counts in `max_stock`. A backlog does not.

        Returns
        -------
        Pyomo variable
            For use in rates and integrals. Its `at(0)` is its first value, and `at(name)` its
            value at the end of that stage.

        Raises
        ------
        ValueError
            If another level has that name.

        Examples
        --------
        >>> from perishlot.formulations.stages.statement import StagedCycle
        >>> print(StagedCycle().level("stock").at("t1"))
        'stock(t1)'
        """
        if name in (level.local_name for level in self.levels):
            raise ValueError(f"two levels are named {name}")
        level = Level(str(name), is_stock)
        self.levels.append(level)
        if start is not None:
            self.first_values[level] = _checked_number(start, f"the start of {name}")
        return level

    def _by_level(self, values: Mapping[Level, Expr] | None, what: str) -> dict[Level, Expr]:
        if not isinstance(values or {}, Mapping):
            raise ValueError(f"{what} must be a dict by level, such as {{stock: 0}}")
        for level, value in (values or {}).items():
            if not any(level is own for own in self.levels):
                raise ValueError(f"the keys of {what} must come from cycle.level, not be {level!r}")
            _checked_number(value, what)
        return dict(values or {})

    def stage(
        self,
        name: str,
        rates: Mapping[Level, Expr] | None = None,
        *,
        start: Mapping[Level, Expr] | None = None,
        end: Mapping[Level, Expr] | None = None,
    ) -> Expr:
        """The next span of time. When it ends is a decision, and it may have no length.

        Parameters
        ----------
        name : str
            The name of the time at which it ends, such as "t1". The last ends at T.
        rates : dict, optional
            Each level's change per unit time. A level that is left out stays as it is.
        start : dict, optional
            Levels that are set as it begins, as by a delivery or a disposal.
        end : dict, optional
            The values that levels must have reached when it ends.

        Returns
        -------
        Pyomo variable
            The time at which it ends.

        Raises
        ------
        ValueError
            If another stage has that name, or a key is not a level.

        Examples
        --------
        >>> from perishlot.formulations.stages.statement import StagedCycle
        >>> cycle = StagedCycle()
        >>> stock = cycle.level("stock")
        >>> print(cycle.stage("t1", rates={stock: -300}, end={stock: 0}))
        t1
        """
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"a stage's name must be a word such as t1, not {name!r}")
        if name in (stage.name for stage in self.stages):
            raise ValueError(f"two stages are named {name}")
        first_values = self._by_level(start, f"start in stage {name}")
        if not self.stages:
            self.first_values.update(first_values)
            first_values = {}
        self.stages.append(Stage(name, self._by_level(rates, f"rates in {name}"), first_values))
        for level, value in self._by_level(end, f"end in stage {name}").items():
            self.require(level.at(name) == value)
        return self.end(name)

    def end(self, stage: str) -> Expr:
        """The time at which the `stage` with this name ends, even before it is stated."""
        if stage not in self.ends:
            self.ends[stage] = symbol(stage)
        return self.ends[stage]

    def integral(self, integrand: Expr, over: str | Sequence[str] | None = None) -> Expr:
        """The integral of an expression over time.

        Parameters
        ----------
        integrand : float or Pyomo expression
            It may depend on `cycle.time`, the levels and the decisions.
        over : str or list of str, optional
            The stages that it covers. By default, the whole cycle.

        Returns
        -------
        Pyomo variable
            Its value.

        Raises
        ------
        ValueError
            If the integrand is not an expression.

        Examples
        --------
        >>> from perishlot.formulations.stages.statement import StagedCycle
        >>> cycle = StagedCycle()
        >>> print(cycle.integral(cycle.level("stock"), over="t1"))
        integral_1
        """
        total = symbol(f"integral_{len(self.integrals) + 1}")
        stages = None if over is None else _names(over)
        self.integrals.append(Integral(total, _checked_number(integrand, "an integrand"), stages))
        return total

    def decision(
        self, name: str, low: Expr = 0, high: Expr = math.inf, *, integer: bool = False
    ) -> Expr:
        """A further variable to optimise, such as a price.

        Parameters
        ----------
        name : str
            The results have it as `chosen_NAME`, unless it starts with an underscore.
        low : float or expression of the inputs, default 0
            Its least value.
        high : float or expression of the inputs, optional
            Its greatest value. Give one if you can, since it narrows the search.
        integer : bool, default False
            Whether it must be a whole number.

        Returns
        -------
        Pyomo variable
            For use anywhere in the model.

        Raises
        ------
        ValueError
            If another decision has that name.

        Examples
        --------
        >>> from perishlot.formulations.stages.statement import StagedCycle
        >>> print(StagedCycle().decision("deliveries", 1, 12, integer=True))
        deliveries
        """
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"a decision's name must be a word such as price, not {name!r}")
        if name in (decision.symbol.name for decision in self.decisions):
            raise ValueError(f"two decisions are named {name}")
        low, high = (_checked_number(bound, f"a bound of {name}") for bound in (low, high))
        self.decisions.append(Decision(symbol(name), low, high, bool(integer)))
        return self.decisions[-1].symbol

    def require(self, *constraints: Expr, during: str | Sequence[str] | None = None) -> None:
        """Constraints on the policy, or on every moment of some stages.

        Parameters
        ----------
        *constraints : Pyomo comparison
            Such as `stock.at(0) <= p.shelf_space`.
        during : str or list of str, optional
            The stages throughout which inequalities in `cycle.time` or the levels must hold.

        Raises
        ------
        ValueError
            If a constraint is not a comparison.

        Examples
        --------
        >>> from perishlot.formulations.stages.statement import StagedCycle
        >>> cycle = StagedCycle()
        >>> cycle.require(cycle.T <= 2, cycle.Q >= 50)
        """
        for constraint in map(_checked_relation, constraints):
            if during is None:
                self.requirements.append(Requirement(constraint))
            else:
                self.lasting.append((constraint, _names(during)))

    @staticmethod
    def case(*constraints: Expr, **values: Expr) -> Alternative:
        """One alternative for `cases`, with its `constraints` and the `values` that it gives."""
        for name, value in values.items():
            _checked_number(value, name)
        return Alternative(tuple(map(_checked_relation, constraints)), values)

    def cases(self, alternatives: Mapping[str, Alternative]) -> Any:
        """Named alternatives, of which exactly one holds: a Disjunction.

        Parameters
        ----------
        alternatives : dict
            By name, `cycle.case(*constraints, **values)`. All must give the same values.

        Returns
        -------
        namespace
            Each value as an attribute, which is that of the alternative that holds.

        Raises
        ------
        ValueError
            If the alternatives do not all give the same values.

        Examples
        --------
        >>> from perishlot.formulations.stages.statement import StagedCycle
        >>> cycle = StagedCycle()
        >>> truck = cycle.cases({"van": cycle.case(cycle.Q <= 100, fee=20),
        ...                      "lorry": cycle.case(fee=90)})
        >>> print(truck.fee)
        fee
        """
        cases = list(alternatives.values()) if isinstance(alternatives, Mapping) else []
        if not cases or not all(isinstance(case, Alternative) for case in cases):
            raise ValueError("cycle.cases takes a dict of cycle.case(...), by name")
        if any(case.values.keys() != cases[0].values.keys() for case in cases):
            raise ValueError(f"the cases {', '.join(alternatives)} must all give the same values")
        holds = {str(name): symbol(f"case_{name}") for name in alternatives}
        self.disjunctions.append(holds)
        pairs = list(zip(holds.values(), cases, strict=True))
        for applies, case in pairs:
            self.requirements.extend(Requirement(each, applies) for each in case.constraints)
        values = {
            name: self.named(name, sum(applies * case.values[name] for applies, case in pairs))
            for name in cases[0].values
        }
        return SimpleNamespace(**values)
