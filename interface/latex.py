"""Results as LaTeX."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import pandas as pd

from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.definitions.model import symbols_of
from perishlot.formulations.models import DEFAULT_MODEL
from perishlot.own_models import Models, catalogue_of
from perishlot.reporting.latex import for_a_paper, tabular
from perishlot.solution import Solution

_FIGURES = ("name", "model", "status", "case", "T", "t1", "Q", "goal", "objective")


def _as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, Solution):
        row = {name: getattr(table, name) for name in _FIGURES}
        row |= {CHOSEN + name: value for name, value in table.chosen.items()}
        row |= {"central_objective": table.central_objective} if len(table.outcomes) else {}
        return pd.DataFrame([row | {"message": table.message}])
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise ValueError(f"expected a DataFrame or a Solution, not a {type(table).__name__}")
    return table.to_frame() if isinstance(table, pd.Series) else table


def to_latex(
    table: pd.DataFrame | pd.Series | Solution,
    columns: Sequence[str] | None = None,
    *,
    digits: int = 5,
    models: Models = None,
) -> str:
    """A table for a paper: a LaTeX `tabular` with the models' symbols, for the package booktabs.

    Parameters
    ----------
    table : DataFrame, Series or Solution
        Any table, such as that of `solve_table` or `sensitivity`, or a Solution's
        `cases` or `hessian`.
    columns : list of str, optional
        The columns to print. By default, those of results that a page has room for, and
        all those of any other table.
    digits : int, default 5
        The significant digits of the largest number in each column. Far smaller ones get
        up to two more decimals.
    models : class, path or list of them, optional
        Your own models, for the symbols of their inputs.

    Returns
    -------
    str
        The `tabular`, to paste or to `input` in a document.

    Raises
    ------
    ValueError
        If `table` is no table, it lacks one of the `columns`, or `digits` is not 1 to 15.

    Examples
    --------
    >>> import perishlot
    >>> tea = perishlot.General(name="tea", demand_rate=300, ordering_cost=200,
    ...                         holding_cost=3)
    >>> print(perishlot.to_latex(perishlot.solve(tea)).splitlines()[5][:-3])
    tea & $0.66667$ & $200$ & $600$
    """
    if not (isinstance(digits, Integral) and 1 <= digits <= 15):
        raise ValueError(f"digits must be a whole number from 1 to 15, not {digits!r}")
    frame = _as_frame(table)
    cells = {str(name): column.tolist() for name, column in frame.items()}
    for name in set(columns or ()) - cells.keys():
        raise ValueError(f"the table has no column {name!r}")
    shown = (
        {name: cells[name] for name in columns}
        if columns
        else for_a_paper(cells, frame.attrs.get("shown", ()))
    )
    if frame.index.name or not pd.api.types.is_integer_dtype(frame.index):
        shown = {str(frame.index.name or ""): frame.index.tolist(), **shown}
    named = set(cells.get("model", ()))
    used = [
        model
        for name, model in catalogue_of(models).models.items()
        if name in named or (model.is_users and not named)
    ]
    symbols = frame.attrs.get("symbols") or symbols_of(used or [DEFAULT_MODEL])
    return tabular(shown, symbols, digits)
