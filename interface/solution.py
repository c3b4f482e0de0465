"""The answer for one item."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from perishlot.data.display import readable
from perishlot.formulations.cycle.cases import ONLY_CASE
from perishlot.formulations.cycle.costs import TOTALS
from perishlot.formulations.inputs.rows import CHOSEN


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A policy and its figures. They are NaN unless `status` is `optimal` or `evaluated`.

    `objective` is the cost or the profit per unit time, as `goal` says. `breakdown` holds its
    terms, signed so that they add up to it, and `totals` the quantities per cycle. `cases` has
    each case's own optimum, or why it has none. `chosen` has the value of each chosen input, which
    is also an attribute such as `chosen_price`. `production_time` and `discarded` are NaN for an
    item without production or leftovers, and `safety_stock` for one without a `service_level`.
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

    def __getattr__(self, name: str) -> float:
        if name.startswith(CHOSEN) and name.removeprefix(CHOSEN) in self.chosen:
            return self.chosen[name.removeprefix(CHOSEN)]
        raise AttributeError(f"'Solution' object has no attribute {name!r}")

    @classmethod
    def from_row(
        cls, row: Mapping[str, Any], terms: Iterable[str], cases: pd.DataFrame
    ) -> Solution:
        plain = {name: row[name] for name in cls.__dataclass_fields__ if name in row}
        breakdown = {name: row[name] for name in terms if abs(row[name]) > 0}
        totals = {name: row[name] for name in (*TOTALS, "banked", "discarded") if name in row}
        chosen = {name.removeprefix(CHOSEN): row[name] for name in row if name.startswith(CHOSEN)}
        return cls(**plain, breakdown=breakdown, totals=totals, cases=cases, chosen=chosen)

    def _heading(self) -> str:
        return f"{readable(self.name)}: {self.status}" + (
            f", case {self.case}" if self.case not in ("", ONLY_CASE) else ""
        )

    def _lines(self) -> list[tuple[str, str]]:
        figures = {
            "order quantity Q": self.Q,
            "cycle length T": self.T,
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
