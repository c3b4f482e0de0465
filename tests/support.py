"""Helpers that several test files share."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import perishlot

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
FAULTS = ROOT / "tests" / "faults" / "plans"
INPUTS = ROOT / "tests" / "inputs"
MODELS = {
    "general": "General",
    "declining_market": "DecliningMarket",
    "trapezoidal_demand": "TrapezoidalDemand",
    "credit_profit": "CreditProfit",
    "backlog_profit": "BacklogProfit",
    "markdown_profit": "MarkdownProfit",
}
STAGED = {
    "two_warehouses": perishlot.TwoWarehouses,
    "two_level_credit": perishlot.TwoLevelCredit,
    "full_shelf": perishlot.FullShelf,
    "imperfect_quality": perishlot.ImperfectQuality,
    "staged_production": perishlot.StagedProduction,
    "two_prices": perishlot.TwoPrices,
}
# What perishlot exports, and what a user reaches through that.
PUBLIC = [
    *(f"perishlot.{name}" for name in perishlot.__all__),
    "perishlot.Solution.from_row",
    "perishlot.formulations.stages.statement.StagedCycle",
    *(
        f"perishlot.formulations.stages.statement.StagedCycle.{name}"
        for name in ("level", "stage", "integral", "decision", "require", "cases")
    ),
    "perishlot.items.Item",
    "perishlot.items.Item.block",
    "perishlot.items.Item.linear_block",
    "perishlot.items.Item.replace",
    "perishlot.solvers.embedded.plugins.CaseSolver",
    "perishlot.solvers.embedded.plugins.IpoptSolver",
    "perishlot.solvers.embedded.plugins.IpoptSolver.solve",
]
EOQ = {"demand_rate": 1200, "ordering_cost": 50, "holding_cost": 3}
Condition = pyo.TerminationCondition
CREDIT = EOQ | {
    "unit_cost": 10,
    "price": 15,
    "credit_period": 0.1,
    "interest_earned_rate": 0.1,
    "interest_charged_rate": 0.2,
}


def slow(*values):
    """One set of a test's parameters, which `make test` leaves to `make test-slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_but(values, *quick):
    """Of the `values` of a test's parameter, `make test` runs only those that are `quick`."""
    return [value if value in quick else slow(value) for value in values]


def more_seeds(*values):
    """A test's parameters that are only further inputs of the same kind. CI leaves them out."""
    return pytest.param(*values, marks=pytest.mark.more_seeds)


def seeds(count, quick, in_ci):
    """Of `count` seeds, `make test` runs the first `quick`, and CI the first `in_ci`."""
    return [
        *range(quick),
        *map(slow, range(quick, in_ci)),
        *map(more_seeds, range(in_ci, count)),
    ]


def model_of(*items):
    model = pyo.ConcreteModel()
    model.item = pyo.Block(range(len(items)))
    for k, item in enumerate(items):
        model.item[k].transfer_attributes_from(item.block())
    model.total = pyo.Objective(expr=sum(block.cost for block in model.item.values()))
    return model


def solved(model, **options):
    return pyo.SolverFactory("perishlot").solve(model, options=options).solver.termination_condition


def item_from(row):
    inputs = {name: value for name, value in row.items() if value == value}
    return getattr(perishlot, MODELS[inputs.pop("model", "general")])(**inputs)


def staged_example(model):
    return STAGED[model](**STAGED[model]._definition.example)


def reference(name):
    return pd.read_csv(REFERENCE / f"{name}.csv"), pd.read_csv(REFERENCE / f"{name}.expected.csv")


def example_of(model):
    """The first reference row of a model."""
    rows = reference("general" if model == "general" else "papers")[0]
    rows = rows[(rows["model"] == model) & ((rows["name"] == "item-012") | (model != "general"))]
    return rows.iloc[0].dropna().to_dict()


def assert_within_tolerance(results, expected):
    assert results["status"].tolist() == ["optimal"] * len(expected)
    for column, scale, tolerance in (
        ("objective", "objective", 1e-6),
        ("T", "T", 1e-4),
        ("Q", "Q", 1e-4),
        ("t1", "T", 1e-4),
        ("max_stock", "Q", 1e-4),
    ):
        error = np.abs(results[column].to_numpy() - expected[column].to_numpy())
        missed = ~(error <= tolerance * np.abs(expected[scale].to_numpy()))
        assert not missed.any(), f"{column} of {results['name'][missed].tolist()}"
    if "chosen_price" in expected:
        # Every range is at least as wide as half its best price.
        assert results["chosen_price"].to_numpy() == pytest.approx(
            expected["chosen_price"], rel=5e-5, nan_ok=True
        )


def cost_of(solution):
    return -solution.objective if solution.goal == "profit" else solution.objective


def run_python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=240,
        **options,
    )
