"""An item holds the checked inputs of one model, and never changes."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from numbers import Real
from types import MappingProxyType
from typing import Any, ClassVar, Self

from perishlot.data.tables.reader import read_keywords
from perishlot.formulations import models
from perishlot.formulations.aliases import Columns
from perishlot.formulations.definitions.choose import Choose
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.inputs.catalogue import Catalogue
from perishlot.formulations.inputs.scenarios import (
    Fault,
    Scenarios,
    is_set,
    repeated,
    scenarios_from,
    uncertainties,
)
from perishlot.formulations.inputs.validation import fault_message, find_faults
from perishlot.formulations.public_names import public
from perishlot.formulations.uncertain.fuzzy import is_uncertain
from perishlot.formulations.uncertain.measures import DEFUZZIFY
from perishlot.item_help import item_docstring

_FUNCTIONS = ("demand_curve", "cumulative_hazard", "extra_cost", "backlog_curve")
# The table solver is itself no more accurate than this.
_LEAST_TOLERANCE = 1e-6


def _is_pyomo(value: Any) -> bool:
    return hasattr(value, "is_potentially_variable")


def _unknown_input(name: str, model: Model, known: Iterable[str]) -> str:
    close = get_close_matches(str(name), list(known), n=1)
    return f"{name} is not an input of {model.name}" + (
        f"; did you mean {close[0]}?" if close else ""
    )


class Item:
    """What the items of all models have in common. Make one with a class such as `General`.

    An item does not change. It has its `name`, its `model`, and each input as an attribute.

    Parameters
    ----------
    name : str, optional
        What results and messages call the item. By default, the name of its model.
    **inputs : float, str, Choose, Fuzzy, SciPy distribution or Pyomo expression
        Its inputs, named as the columns of a table. With fuzzy ones, `defuzzify` may be
        "signed_distance", which is the default, "graded_mean" or "worst".

    Raises
    ------
    ValueError
        If an input is unknown, missing or out of its range. The message names it.

    Examples
    --------
    >>> import perishlot
    >>> tea = perishlot.General(name="tea", demand_rate=300, ordering_cost=200,
    ...                         holding_cost=3)
    >>> tea.model, tea.demand_rate, tea.deterioration_rate
    ('general', 300.0, 0.0)
    """

    model: ClassVar[str]
    _definition: ClassVar[Model]
    _functions: ClassVar[tuple[str, ...]] = ()
    name: str

    def __init_subclass__(cls, definition: Model | None = None) -> None:
        if definition is None:
            return
        cls._definition = definition
        cls.model = definition.name
        cls.__doc__ = item_docstring(definition, cls._functions)
        names = ("name", *definition.inputs, *cls._functions)
        keyword = inspect.Parameter.KEYWORD_ONLY
        signature = inspect.Signature([inspect.Parameter(n, keyword, default=None) for n in names])
        cls.__signature__ = signature  # type: ignore[attr-defined]

    def __init__(self, *, name: str | None = None, **inputs: Any) -> None:
        inputs = {key: value for key, value in inputs.items() if value is not None}
        self._check_names(inputs)
        linked = {key: value for key, value in inputs.items() if _is_pyomo(value)}
        vars(self).update(
            name=self.model if name is None else str(name), _linked=linked, _arguments=inputs
        )
        plain = {key: value for key, value in inputs.items() if key not in self._functions}
        nominal: Iterable[dict[str, float]] = [{}]
        if linked:
            from perishlot.solvers.embedded.building import nominal_inputs

            nominal = nominal_inputs(linked)
        refusals = []
        for values in nominal:
            if not (faults := self._read(plain | values)):
                return
            refusals.append(faults)
        hint = (
            " (at its variables' starting values)"
            if (any(fault.column in linked for fault in refusals[0]))
            else ""
        )
        raise ValueError(fault_message(self.name, refusals[0]) + hint)

    def _read(self, keywords: Mapping[str, Any]) -> list[Fault]:
        """Takes the inputs' values, and gives their faults."""
        table = read_keywords(keywords, {**DEFUZZIFY, **Catalogue.around(self._definition).inputs})
        given = {
            key: column.tolist()[0] for key, column in table.values.items() if is_set(column)[0]
        }
        given |= {
            key: Choose(ends[0, 0].item(), ends[0, 1].item(), key in table.integers)
            for key, ends in table.choices.items()
        }
        given |= {key: by_row[0] for key, by_row in table.uncertain.items()}
        vars(self).update(_given=given)
        scenarios = self._scenarios()
        scenarios.misread.update(table.faults())
        return find_faults(scenarios).get(0, [])

    def _check_names(self, inputs: Mapping[str, Any]) -> None:
        for key, value in inputs.items():
            if key in self._functions:
                if not callable(value):
                    raise ValueError(f"{key} must be a function, not {value!r}")
            elif key not in (*DEFUZZIFY, *Catalogue.around(self._definition).inputs):
                known = [*self._definition.inputs, *self._functions]
                raise ValueError(_unknown_input(key, self._definition, known))

    def _model(self) -> Model:
        """The item's model. With own functions it is new each time, as their state may change."""
        model = self._definition
        functions = {key: self._arguments[key] for key in self._functions if key in self._arguments}
        return (
            model.as_users(own=replace(model.own, **functions), reads=None) if functions else model
        )

    def _scenarios(self) -> Scenarios:
        model, given = self._model(), dict(self._given)
        rule = "" if "defuzzify" in model.inputs else given.pop("defuzzify", "")
        scenarios = scenarios_from(model, [given])
        scenarios.names[0] = self.name
        uncertain = {name: {0: value} for name, value in given.items() if is_uncertain(value)}
        return replace(scenarios, uncertain=uncertainties(uncertain, repeated(rule, 1)))

    @property
    def inputs(self) -> Mapping[str, Any]:
        """The inputs that are set, in the item's time unit."""
        return MappingProxyType(self._given | self._linked)

    def replace(self, **changes: Any) -> Self:
        """A copy of the item with some inputs changed.

        Parameters
        ----------
        **changes : float, str, Choose or None
            The new value of each input. None unsets one.

        Returns
        -------
        Item
            A new item of the same model.

        Raises
        ------
        ValueError
            If the changes make the item invalid.

        Examples
        --------
        >>> import perishlot
        >>> tea = perishlot.General(name="tea", demand_rate=300, ordering_cost=200,
        ...                         holding_cost=3)
        >>> round(perishlot.solve(tea.replace(holding_cost=12)).Q)
        100
        """
        return type(self)(**{"name": self.name, **self._arguments, **changes})

    def block(
        self,
        nodes: int | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    ) -> Any:
        """The item as a Pyomo Block, to add to a model of your own.

        Parameters
        ----------
        nodes : int, optional
            The quadrature nodes on each smooth piece of the cycle, from 2 to 200. By
            default 16, or more if the item needs them, and 7 for a plain EOQ.
        bounds : dict, optional
            The least and the greatest value of any of `T`, `t1`, `Q`, `max_stock` and `cost`,
            as in `{"T": (0.1, 2)}`. None leaves an end as it is. Global solvers need tight
            bounds, and the constants of `gdp.bigm` follow from them.

        Returns
        -------
        Block
            With the variables `T`, `t1`, `Q`, `max_stock` and `cost`, which start at the
            item's own optimum, totals such as `deteriorated`, an Expression `term[name]` for
            each term of the cost, and a Disjunct for each case. It has no objective.

        Raises
        ------
        ValueError
            If `nodes` or `bounds` are out of range, or the item's figures overflow.

        Examples
        --------
        >>> import perishlot
        >>> tea = perishlot.General(name="tea", demand_rate=300, ordering_cost=200,
        ...                         holding_cost=3)
        >>> import pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.tea = tea.block()
        >>> model.shelf = pyo.Constraint(expr=model.tea.max_stock <= 100)
        >>> model.total = pyo.Objective(expr=model.tea.cost)
        >>> _ = pyo.SolverFactory("perishlot").solve(model)
        >>> round(model.tea.Q.value), round(model.tea.cost.value)
        (100, 750)
        """
        from pyomo.common.gc_manager import PauseGC

        from perishlot.solvers.embedded.building import checked_bounds, item_block

        if nodes is not None and (not isinstance(nodes, int) or not 2 <= nodes <= 200):
            raise ValueError(f"nodes must be a whole number from 2 to 200, not {nodes!r}")
        _refuse_uncertain(self, "a block")
        model = self._model()
        own = {key: value for key, value in self._given.items() if key in model.inputs}
        # A block is thousands of small objects, and none is garbage.
        with PauseGC():
            return item_block(model, own, self._linked, nodes, checked_bounds(bounds))

    def linear_block(self, tolerance: float = 0.001, **varying: Any) -> Any:
        """The item's least cost as a Pyomo Block with linear constraints only, for MILP solvers.

        The cost follows the item's `cost_curve` in one input, over the range that the bounds of
        your variables allow. Values at which the item is infeasible are ruled out.

        Parameters
        ----------
        tolerance : float, default 0.001
            How far the cost may be from the least one, as a share of its largest absolute
            value in that range.
        **varying : Pyomo expression
            One input, as a linear expression of your variables.

        Returns
        -------
        Block
            With the variable `cost`: the cost per unit time, or minus the profit. It is 0
            where there is no demand.

        Raises
        ------
        ValueError
            If there is not exactly one such input, or it is not linear or has no bounds, or
            the item has no optimum in a part of its range.

        Examples
        --------
        >>> import perishlot, pyomo.environ as pyo
        >>> tea = perishlot.General(demand_rate=300, ordering_cost=200, holding_cost=3)
        >>> model = pyo.ConcreteModel()
        >>> model.sales = pyo.Var(bounds=(0, 1200))
        >>> model.tea = tea.linear_block(demand_rate=model.sales)
        >>> model.loss = pyo.Objective(expr=model.tea.cost - 1.5 * model.sales)
        >>> _ = pyo.SolverFactory("appsi_highs").solve(model)
        >>> round(model.sales.value), round(model.tea.cost.value)
        (1200, 1200)
        """
        from perishlot.solvers.embedded.linearising import linear_block, range_of

        links = self._linked | varying
        if len(links) != 1:
            raise ValueError(
                "a linear block follows one input, as in linear_block(demand_rate=expression), "
                f"but it was given {' and '.join(links) or 'none'}; use block() for several"
            )
        ((name, link),) = links.items()
        if not (_is_pyomo(link) or isinstance(link, Real)):
            raise ValueError(f"{name} must be a Pyomo expression or a number, not {link!r}")
        item = self.replace(**{name: self._given[name]}) if self._linked else self
        return linear_block(name, link, curve_of(item, name, *range_of(name, link), tolerance))

    def __getattr__(self, name: str) -> Any:
        if name not in self._definition.inputs:
            raise AttributeError(f"{type(self).__name__} has no input {name!r}")
        declared = self._definition.inputs[name]
        return self.inputs.get(
            name, None if declared.default_text == "not set" else declared.default
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"an item does not change; use item.replace({name}=...)")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[Any, ...]:
        functions: list[Callable[..., Any] | None] = [
            self._arguments.get(key) for key in _FUNCTIONS
        ]
        return (
            self.name,
            frozenset(self._given.items()),
            *map(id, self._linked.values()),
            *functions,
        )

    def __repr__(self) -> str:
        named = {"name": self.name} if self.name != self.model else {}
        pairs = (f"{key}={value!r}" for key, value in (named | self._arguments).items())
        return f"{type(self).__name__}({', '.join(pairs)})"


def _refuse_uncertain(item: Item, what: str) -> None:
    if names := [name for name, value in item._given.items() if is_uncertain(value)]:
        raise ValueError(
            f"{what} needs certain inputs, but {names[0]} is not; give it one value with "
            "item.replace"
        )


def scenario_of(item: Item, certain_for: str = "") -> Scenarios:
    """The `item` as a table of one row, for the functions that solve it alone.

    `certain_for` names what it is for, if that cannot take fuzzy or random inputs.
    """
    if not isinstance(item, Item):
        raise ValueError(
            f"expected an item such as perishlot.General(...), not {type(item).__name__}"
        )
    if item._linked:
        raise ValueError(
            f"{', '.join(item._linked)} belongs to a Pyomo model; add item.block() to that model "
            "and solve it with SolverFactory('perishlot')"
        )
    if certain_for:
        _refuse_uncertain(item, certain_for)
    return item._scenarios()


def _traced_curve(item: Item, name: str, low: float, high: float, tolerance: float) -> Columns:
    from perishlot.solvers.tables.input_curves import input_curve

    return input_curve(scenario_of(item), name, low, high, tolerance)


# The sites of a network often share an item and its range.
_kept_curve = lru_cache(maxsize=256)(_traced_curve)


def curve_of(item: Item, name: str, low: float, high: float, tolerance: float) -> Columns:
    """The columns of `cost_curve` for an `item`, `name`, `low`, `high` and `tolerance`."""
    model = scenario_of(item, "a cost curve").catalogue.models[item.model]
    if name not in model.inputs:
        raise ValueError(_unknown_input(name, model, model.inputs))
    if not model.inputs[name].is_number or model.inputs[name].is_count:
        raise ValueError(f"a cost curve needs an input that can take any value, unlike {name}")
    if not all(isinstance(end, Real) and math.isfinite(end) for end in (low, high)) or low > high:
        raise ValueError(
            f"the range of {name} must go from a finite low to a finite high, but it is "
            f"{low!r} to {high!r}"
        )
    if not (isinstance(tolerance, Real) and _LEAST_TOLERANCE <= tolerance < 1):
        raise ValueError(
            f"tolerance must be from {_LEAST_TOLERANCE:g} to below 1, not {tolerance!r}"
        )
    # An item's own functions may read what has changed since.
    trace = _traced_curve if model.reads is None else _kept_curve
    return trace(item, name, float(low), float(high), float(tolerance))


# The built-in classes get their docstrings from their models' files.
@public
class General(Item, definition=models.general.MODEL):
    _functions = _FUNCTIONS


@public
class DecliningMarket(Item, definition=models.declining_market.MODEL):
    pass


@public
class TrapezoidalDemand(Item, definition=models.trapezoidal_demand.MODEL):
    pass


@public
class CreditProfit(Item, definition=models.credit_profit.MODEL):
    pass


@public
class BacklogProfit(Item, definition=models.backlog_profit.MODEL):
    pass


@public
class MarkdownProfit(Item, definition=models.markdown_profit.MODEL):
    pass


@public
class TwoWarehouses(Item, definition=models.two_warehouses.MODEL):
    pass


@public
class TwoLevelCredit(Item, definition=models.two_level_credit.MODEL):
    pass


@public
class FullShelf(Item, definition=models.full_shelf.MODEL):
    pass


@public
class ImperfectQuality(Item, definition=models.imperfect_quality.MODEL):
    pass


@public
class StagedProduction(Item, definition=models.staged_production.MODEL):
    pass


@public
class TwoEchelons(Item, definition=models.two_echelons.MODEL):
    pass


@public
class TwoPrices(Item, definition=models.two_prices.MODEL):
    pass
