"""How the time grows under a shared limit, and with the number of coupled blocks."""

import time
import warnings

import pyomo.environ as pyo
from catalogues import drawn_like
from support import item_from

import perishlot


def timed(function):
    """The faster of two runs, so that neither side of a ratio pays for compiling."""
    seconds = []
    for _ in range(2):
        started = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - started)
    return min(seconds), result


def space_used(table, results):
    return (table["unit_volume"] * results["max_stock"]).sum()


def shared_space(count):
    table = drawn_like("shared_space", count)
    alone, free = timed(lambda: perishlot.solve_table(table))
    space = 0.6 * space_used(table, free)
    together, limited = timed(lambda: perishlot.solve_table(table, space=space))
    print(
        f"{count:,} items: {alone:.2f} s alone, {together:.2f} s in 60% of their space, "
        f"{together / alone:.1f} times; gap {limited.attrs['gap']:.0e}, "
        f"{limited['status'].value_counts().to_dict()}"
    )


def coupled_blocks(count):
    """The same ten kinds of item at every size, so that only their number differs."""
    kinds = drawn_like("shared_space", 10)
    table = kinds.iloc[[k % 10 for k in range(count)]].reset_index(drop=True)
    table["ordering_cost"] *= 1 + table.index / count / 2
    space = 0.6 * space_used(table, perishlot.solve_table(table))
    items = [item_from(row) for row in table.to_dict("records")]

    def build_and_solve():
        model = pyo.ConcreteModel()
        model.item = pyo.Block(range(count), rule=lambda _, k: items[k].block())
        blocks = list(model.item.values())
        model.space = pyo.Constraint(
            expr=sum(of.unit_volume * of.max_stock for of in blocks) <= space
        )
        model.total = pyo.Objective(expr=sum(of.cost for of in blocks))
        # The same search at both sizes: comparing all combinations would slow the smaller.
        results = pyo.SolverFactory("perishlot").solve(model, options={"max_combinations": 1})
        return results.solver.termination_condition, pyo.value(model.total)

    seconds, (termination, total) = timed(build_and_solve)
    orders = perishlot.solve_table(table, space=space)
    exact = (orders["objective"] * orders["goal"].map({"cost": 1, "profit": -1})).sum()
    print(
        f"{count} blocks: {seconds:.2f} s, {termination}, {abs(total / exact - 1):.0e} "
        "from solve_table"
    )
    return seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore", perishlot.SlipWarning)  # they would bury the results
    shared_space(1000)
    few, many = coupled_blocks(10), coupled_blocks(100)
    print(f"100 blocks take {many / few:.1f} times as long as 10")
