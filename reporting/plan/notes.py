"""What a planner should hear of a plan: warnings about its inputs, and problems in its result."""

import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from perishlot.analysis.input_warnings import NO_SPREAD, OUTLASTS, input_warnings
from perishlot.data.display import first_few, readable
from perishlot.data.sheet import SlipWarning
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.supplier import Supplier

# With less than this share of a delivery left, each sale takes over ten units.
_MOSTLY_GONE = 0.1
_PHRASES = {
    "unmet": "{} units of demand are not met",
    "expires": "{} units expire unsold",
    "spoils": "{} units spoil, a quarter or more of their lot,",
    "below safety stock": "stock is up to {} units below safety_stock",
}


def _must_sell_from_spoiled_lots(goods: Goods, supplier: Supplier) -> bool:
    days = np.arange(goods.days)
    last_delivery = np.maximum.accumulate(np.where(supplier.open_days(goods), days, -1))
    ages = (days - last_delivery)[(last_delivery >= 0) & (goods.demand > 0)]
    return bool((goods.survival[ages[ages < len(goods.survival)]] < _MOSTLY_GONE).any())


def _item_warnings(goods: Goods, supplier: Supplier) -> Iterator[str]:
    if not supplier.open_days(goods).any():
        yield "no new delivery can come within the plan; check lead_time and its unit"
    elif not goods.is_required and goods.rates.unmet < min(tier.price for tier in goods.tiers):
        yield (
            "a lost sale costs less than buying the unit, so demand is left unmet; set goal = "
            "profit with a price, a higher lost_sale_cost, or shortages = none"
        )
    if supplier.least_value.any() and not goods.tiers[0].price:
        yield "unit_cost is blank or 0, so the item adds nothing to min_order_value"
    if goods.is_required and _must_sell_from_spoiled_lots(goods, supplier):
        yield (
            "on some days even the last delivery has nearly all spoiled, so meeting demand takes "
            "huge orders; set a shelf_life, or shortages = end, or add delivery days"
        )
    half_life = np.count_nonzero(goods.survival > 0.5)
    if half_life < len(goods.hazard) and goods.safety.max() > half_life * goods.demand.mean() > 0:
        yield OUTLASTS
    if np.isnan(goods.spread):
        yield NO_SPREAD
    if not all(len(goods.survival_of(lot)) for lot in goods.lots):
        yield "some stock is already past its life, and is thrown out unsold on the first day"


def warn_about_plan(plan_inputs: PlanInputs) -> list[str]:
    """Warns of what is probably a mistake in the `plan_inputs`, and gives those lines."""
    names = defaultdict(list)
    items = plan_inputs.items.scenarios
    for supplier in plan_inputs.suppliers:
        for goods in supplier.goods:
            if not goods.is_inactive:
                for warning in _item_warnings(goods, supplier):
                    names[warning].append(goods.name)
    for row, warning in input_warnings(items):
        names[warning].append(items.names[row])
    lines = [f"{first_few(item_names)}: {warning}" for warning, item_names in names.items()]
    for line in lines:
        warnings.warn(line, SlipWarning, stacklevel=3)
    return lines


def left_out_lines(plan_inputs: PlanInputs) -> list[str]:
    """A line for each reason for which the `plan_inputs` leave out an item or a row."""
    names = defaultdict(list)
    for left_out in plan_inputs.left_out.values():
        for name, reason in left_out:
            names[reason].append(name)
    lines = [f"left out {first_few(item_names)}: {reason}" for reason, item_names in names.items()]
    return lines + [f"passed over {problem}" for problem in plan_inputs.strays]


def _spans(dates: pd.Series) -> str:
    days = np.unique(dates.to_numpy("datetime64[D]"))
    runs = np.split(days, np.flatnonzero(np.diff(days).astype(int) > 1) + 1)
    return first_few([f"{run[0]}" + (f" to {run[-1]}" if len(run) > 1 else "") for run in runs])


def attention_lines(attention: pd.DataFrame) -> list[tuple[str, str]]:
    """For each item and problem, its name and a sentence with the dates. Unmet demand is first."""
    lines = []
    for problem, phrase in _PHRASES.items():
        for name, rows in attention[attention["problem"] == problem].groupby("name", sort=False):
            amount = rows["quantity"].agg("max" if "up to" in phrase else "sum")
            lines.append(
                (name, f"{phrase.format(readable(float(amount), 4))} on {_spans(rows['date'])}")
            )
    for row in attention[attention["problem"] == "inactive"].itertuples():
        lines.append((row.name, f"inactive and not ordered; it last sold on {row.date:%Y-%m-%d}"))
    return lines
