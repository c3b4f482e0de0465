"""The answer for one item."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from perishlot.data.display import readable
from perishlot.formulations.aliases import Columns
from perishlot.formulations.cycle.cases import ONLY_CASE
from perishlot.formulations.cycle.costs import TOTALS
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.horizon_rules import ORDER_COUNT
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.public_names import public, with_defaults


@public
@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A policy and its figures, as `solve` and `evaluate` give them.

    The figures are NaN unless `status` is `optimal` or `evaluated`. Times and rates are in the
    item's own time unit.

    Some attributes are worked out when you first ask for them. `gradient` and `hessian` are the
    exact derivatives of the objective. `binding` lists the limits that hold exactly, and `borders`
    those of them at which another case begins. `named` has the values of all that the model's
    equations have named.

    Parameters
    ----------
    name : str
        The item's name.
    model : str
        The name of its model.
    status : str
        `optimal`, `evaluated`, `unbounded`, `infeasible` or `failed`.
    case : str
        The ordering of the time points that holds, such as `M <= T`.
    T : float
        The cycle length.
    t1 : float
        When stock runs out, or when it arrives in a cycle that opens short.
    Q : float
        The order quantity.
    max_stock : float
        The most that is in stock at once.
    goal : str
        `cost` or `profit`.
    objective : float
        The cost or the profit per unit time, as `goal` says.
    reorder_point : float
        The stock position at which to order, for an item with a `lead_time`.
    message : str
        What decides the optimum, or why there is none, and any warnings.
    breakdown : dict
        The terms of the objective that are not 0, signed to add up to it.
    totals : dict
        Quantities per cycle, such as `sold`, `deteriorated` and `held`.
    cases : DataFrame
        Each case's own optimum, or why it has none.
    chosen : dict
        The value of each chosen input. It is also an attribute, like `chosen_price`.
    production_time : float
        The length of the run, for an item with a `production_rate`.
    discarded : float
        The units thrown out in each cycle, for an item with leftovers.
    safety_stock : float
        The stock kept against random demand, for an item with a `service_level`.
    safe_reorder_point : float
        The reorder point with that safety stock added.
    order_count : int
        The number of orders, for an item with a `horizon`. T, t1 and Q are then those
        of its first cycle, and `totals` and `max_stock` those of the whole horizon.
    orders : DataFrame
        For an item with a `horizon`, a row for each order: when its cycle has its
        `start`, its `delivery` and its `end`, its `Q` and its other figures.
    bound : float
        After a proof: no policy has a lower cost, or a higher profit.
    proved : bool
        Whether a proof has brought the bound within 1e-6 of the objective.
    proved_to : float
        The longest T that the proof covers, or NaN if it covers every T.
    central_objective : float
        For uncertain inputs: the objective, by the same measure, of the policy that is
        best for their central values. Q, the totals and the terms are weighted means.
    outcomes : DataFrame
        For uncertain inputs, a row for each outcome: its inputs, its `weight`, its case
        and its figures. Those of fuzzy inputs also have the `alpha` of their cut.

    Examples
    --------
    >>> import perishlot
    >>> tea = perishlot.General(name="tea", demand_rate=300, ordering_cost=200,
    ...                         holding_cost=3)
    >>> best = perishlot.solve(tea)
    >>> {term: round(cost) for term, cost in best.breakdown.items()}
    {'ordering': 300, 'holding': 300}
    """

    name: str
    model: str
    status: str
    case: str
    T: float
    t1: float
    Q: float
    max_stock: float
    goal: str
    objective: float
    reorder_point: float
    message: str
    breakdown: dict[str, float] = field(default_factory=dict)
    totals: dict[str, float] = field(default_factory=dict)
    cases: pd.DataFrame = field(default_factory=pd.DataFrame)
    chosen: dict[str, float] = field(default_factory=dict)
    production_time: float = math.nan
    discarded: float = math.nan
    safety_stock: float = math.nan
    safe_reorder_point: float = math.nan
    order_count: float = math.nan
    orders: pd.DataFrame = field(default_factory=pd.DataFrame)
    bound: float = math.nan
    proved: bool = False
    proved_to: float = math.nan
    central_objective: float = math.nan
    outcomes: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _solved_row(self) -> tuple[Rows, Columns]:
        if "_origin" not in vars(self):
            raise ValueError("this needs the item, which a saved Solution lacks; solve it again")
        scenario, answers = vars(self)["_origin"]
        return scenario.rows(np.zeros(1, int)), answers

    def __getstate__(self) -> dict[str, Any]:
        """What is pickled: the figures worked out so far, without the item and its functions."""
        return {name: value for name, value in vars(self).items() if name != "_origin"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_defaults(self, state))

    @cached_property
    def _second_order(self) -> dict[str, Any]:
        from perishlot.analysis.at_policy import second_order

        return second_order(*self._solved_row())._asdict()

    def _derivative(self, name: str) -> Any:
        if self.borders:
            text = f"the policy lies on the border of a case, {' and '.join(self.borders)}"
            warnings.warn(f"{self.name}: {text}, so the derivatives are one-sided", stacklevel=3)
        derivative = self._second_order[name].copy()
        derivative.attrs.update(binding=self.binding, borders=self.borders)
        return derivative

    @property
    def gradient(self) -> pd.Series:
        """The exact slopes of the objective by T, t1, the decisions and the chosen inputs.

        They are 0 at an optimum, unless something is `binding`. Whole numbers stay as they are.
        """
        return self._derivative("gradient")

    @property
    def hessian(self) -> pd.DataFrame:
        """The exact second derivatives of the objective, labelled as in `gradient`."""
        return self._derivative("hessian")

    @property
    def binding(self) -> list[str]:
        """The limits and the constraints that hold exactly at the policy."""
        return list(self._second_order["binding"])

    @property
    def borders(self) -> list[str]:
        """The `binding` constraints at which another case begins.

        The derivatives are then one-sided: they are those of the case in which these hold.
        """
        return list(self._second_order["borders"])

    @cached_property
    def named(self) -> dict[str, float]:
        """The value of all that the model's equations have `named`, if it has one for the cycle."""
        from perishlot.analysis.at_policy import named_values

        return named_values(*self._solved_row())

    def __getattr__(self, name: str) -> float:
        if name.startswith(CHOSEN) and name.removeprefix(CHOSEN) in self.chosen:
            return self.chosen[name.removeprefix(CHOSEN)]
        raise AttributeError(f"'Solution' object has no attribute {name!r}")

    @classmethod
    def from_row(
        cls, row: Mapping[str, Any], terms: Iterable[str], cases: pd.DataFrame
    ) -> Solution:
        """The solution in one row of results.

        Parameters
        ----------
        row : dict
            A row of `solve_table`, by column.
        terms : list of str
            The columns that are terms of the objective.
        cases : DataFrame
            Each case's own optimum.

        Returns
        -------
        Solution
            With the row's figures.

        Raises
        ------
        KeyError
            If the row lacks one of the terms.

        Examples
        --------
        >>> import pandas as pd, perishlot
        >>> tea = dict(demand_rate=300, ordering_cost=200, holding_cost=3)
        >>> row = perishlot.solve_table(pd.DataFrame([tea])).iloc[0].to_dict()
        >>> round(perishlot.Solution.from_row(row, ["ordering"], pd.DataFrame()).Q)
        200
        """
        # A term or a column of the user's own may have the name of a later field.
        fields = cls.__dataclass_fields__.keys() - {"orders", "outcomes", ORDER_COUNT}
        proof = {"bound", "proved", "proved_to"}
        fields -= set() if all(name in row for name in proof) else proof
        plain = {name: row[name] for name in fields if name in row}
        if re.fullmatch(r"\d+ orders?", str(row.get("case"))) and ORDER_COUNT in row:
            plain[ORDER_COUNT] = int(row[ORDER_COUNT])
        breakdown = {name: row[name] for name in terms if abs(row[name]) > 0}
        totals = {name: row[name] for name in (*TOTALS, "banked", "discarded") if name in row}
        chosen = {name.removeprefix(CHOSEN): row[name] for name in row if name.startswith(CHOSEN)}
        return cls(**plain, breakdown=breakdown, totals=totals, cases=cases, chosen=chosen)

    def _heading(self) -> str:
        status = f"proved {self.status}" if self.proved else self.status
        return f"{readable(self.name)}: {status}" + (
            f", case {self.case}" if self.case not in ("", ONLY_CASE) else ""
        )

    def _lines(self) -> list[tuple[str, str]]:
        figures = {
            "first order Q" if len(self.orders) else "order quantity Q": self.Q,
            "first cycle T" if len(self.orders) else "cycle length T": self.T,
            "t1": self.t1,
            "max_stock": self.max_stock,
            "production_time": self.production_time,
            "discarded": self.discarded,
            "reorder_point": self.reorder_point,
            "safety_stock": self.safety_stock,
            "safe_reorder_point": self.safe_reorder_point,
            **{f"chosen {name}": value for name, value in self.chosen.items()},
            f"{self.goal} per unit time": self.objective,
        } | {f"  {name}": amount for name, amount in self.breakdown.items()}
        figures |= {"bound": self.bound, "for every T up to": self.proved_to}
        figures["for central values"] = self.central_objective
        return [(label, readable(amount)) for label, amount in figures.items() if readable(amount)]

    def __repr__(self) -> str:
        lines = [f"  {label:<22}{text:>12}" for label, text in self._lines()]
        return "\n".join(filter(None, [self._heading(), *lines, self.message]))

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><td style="text-align:left;white-space:pre">{label}</td><td>{text}</td></tr>'
            for label, text in self._lines()
        )
        note = f"<p>{escape(self.message)}</p>" if self.message else ""
        return f"<p><b>{escape(self._heading())}</b></p><table>{rows}</table>{note}"
