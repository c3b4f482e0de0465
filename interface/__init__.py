"""How much of a perishable item to order, and how often.

>>> import perishlot
>>> milk = perishlot.General(demand_rate=300, ordering_cost=200, holding_cost=3)
>>> round(perishlot.solve(milk).Q)
200
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from perishlot.former_names import register_former_names
from perishlot.registration import register_solvers

if TYPE_CHECKING:
    from perishlot.api import fit_deterioration, read_scenarios, sensitivity, solve, solve_table
    from perishlot.cost_curves import cost_curve
    from perishlot.data.sheet import SlipWarning
    from perishlot.evaluation import evaluate
    from perishlot.formulations.definitions.choose import Choose
    from perishlot.formulations.definitions.conditions import maximum, minimum, when
    from perishlot.formulations.definitions.declarations import Input
    from perishlot.formulations.uncertain.fuzzy import Fuzzy
    from perishlot.history import backtest, forecast_demand
    from perishlot.items import (
        BacklogProfit,
        CreditProfit,
        DecliningMarket,
        FullShelf,
        General,
        ImperfectQuality,
        MarkdownProfit,
        StagedProduction,
        TrapezoidalDemand,
        TwoEchelons,
        TwoLevelCredit,
        TwoPrices,
        TwoWarehouses,
    )
    from perishlot.latex import to_latex
    from perishlot.own_models import define_model
    from perishlot.planning import plan_model, plan_orders
    from perishlot.plots import (
        plot_backtest,
        plot_breakdown,
        plot_objective,
        plot_plan,
        plot_stock,
        plot_surface,
        plot_tornado,
    )
    from perishlot.reporting.plan.tables import Plan
    from perishlot.solution import Solution

__version__ = "1.0.0"

__all__ = [
    "BacklogProfit",
    "Choose",
    "CreditProfit",
    "DecliningMarket",
    "FullShelf",
    "Fuzzy",
    "General",
    "ImperfectQuality",
    "Input",
    "MarkdownProfit",
    "Plan",
    "SlipWarning",
    "Solution",
    "StagedProduction",
    "TrapezoidalDemand",
    "TwoEchelons",
    "TwoLevelCredit",
    "TwoPrices",
    "TwoWarehouses",
    "backtest",
    "cost_curve",
    "define_model",
    "evaluate",
    "fit_deterioration",
    "forecast_demand",
    "maximum",
    "minimum",
    "plan_model",
    "plan_orders",
    "plot_backtest",
    "plot_breakdown",
    "plot_objective",
    "plot_plan",
    "plot_stock",
    "plot_surface",
    "plot_tornado",
    "read_scenarios",
    "sensitivity",
    "solve",
    "solve_table",
    "to_latex",
    "when",
]

_HOMES = {
    "Choose": "formulations.definitions.choose",
    "Fuzzy": "formulations.uncertain.fuzzy",
    "Input": "formulations.definitions.declarations",
    "Plan": "reporting.plan.tables",
    "SlipWarning": "data.sheet",
    "Solution": "solution",
    "cost_curve": "cost_curves",
    "evaluate": "evaluation",
    **dict.fromkeys(("maximum", "minimum", "when"), "formulations.definitions.conditions"),
    "backtest": "history",
    "define_model": "own_models",
    "forecast_demand": "history",
    "plan_model": "planning",
    "plan_orders": "planning",
    "to_latex": "latex",
}


def __getattr__(name: str) -> Any:
    """Loads the solver stack on first use, so that `perishlot --help` starts at once."""
    if name not in __all__:
        raise AttributeError(f"module 'perishlot' has no attribute {name!r}")
    home = "plots" if name.startswith("plot_") else "api" if name.islower() else "items"
    return getattr(import_module(f"perishlot.{_HOMES.get(name, home)}"), name)


def __dir__() -> list[str]:
    return __all__


register_solvers()
register_former_names()
