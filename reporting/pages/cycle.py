"""One self-contained HTML page: the order list, what needs attention, and why each order is so."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from perishlot.analysis.explanation import Explanation, explanations
from perishlot.analysis.sensitivity import sensitivity_of
from perishlot.formulations.aliases import Array
from perishlot.reporting.order_list import NOTE, order_list
from perishlot.reporting.pages.rendering import inline_svg, page
from perishlot.reporting.plots import cycle as plots
from perishlot.solvers.tables.results import Results
from perishlot.solvers.tables.workers import Workers

# A worker takes about as long to start as this many items take to draw.
_PICTURED_PER_WORKER = 5


def _section(task: tuple[int, Explanation, pd.DataFrame]) -> dict[str, Any]:
    row, explanation, moves = task
    drawings: list[Callable[[Axes], Axes]] = [
        partial(draw, explanation)
        for draw in (plots.draw_stock, plots.draw_objective, plots.draw_breakdown)
    ]
    drawings += [
        partial(plots.draw_objective, explanation, against=name)
        for name in explanation.choosing.choices
    ]
    if len(moves):
        drawings.append(partial(plots.draw_tornado, moves))
    return {
        "row": row,
        "item": explanation,
        "eoq": explanation.versus_eoq(),
        "pictures": [inline_svg(draw, f"p{row}-{k}") for k, draw in enumerate(drawings)],
    }


def _sections(results: Results, workers: Workers, rows: Array) -> list[dict[str, Any]]:
    if not len(rows):
        return []
    table, items, _ = sensitivity_of(results.scenarios.take(rows), workers)
    moves = (table[items == k] for k in range(len(rows)))
    tasks = list(zip(rows.tolist(), explanations(results, rows), moves, strict=True))
    return workers.map(
        _section, tasks, workers.processes(len(rows), len(rows) // _PICTURED_PER_WORKER)
    )


def report_page(
    results: Results, workers: Workers, source: str, pictures: int, chosen: Sequence[str] | None
) -> Iterator[str]:
    """The page in pieces. The `chosen` items are explained, or else the first `pictures`."""
    table = results.table()
    solved = (table["status"] == "optimal").to_numpy()
    # An item with several outcomes has no one cycle to draw.
    has_cycle = solved & ~results.scenarios.varies()
    explained = (
        np.flatnonzero(has_cycle & table["name"].isin(chosen))
        if chosen
        else np.flatnonzero(has_cycle)[:pictures]
    )
    orders = order_list(results)
    needs_attention = ~solved
    needs_attention[[row for rows in results.warning_texts.values() for row in rows]] = True
    if NOTE in orders:
        orders[NOTE] = orders[NOTE].mask(needs_attention, "see above")
    return page(
        "report.html",
        source=source,
        total=len(table),
        solved=int(solved.sum()),
        titles=list(orders.columns),
        formats=orders.attrs["formats"],
        orders=enumerate(orders.itertuples(index=False, name=None)),
        needs_attention=needs_attention,
        attention=table.loc[needs_attention, ["name", "status", "message"]].to_numpy(),
        explained=set(explained.tolist()),
        were_chosen=bool(chosen),
        sections=[
            section | {"units": orders.iat[section["row"], 1]}
            for section in _sections(results, workers, explained)
        ],
    )
