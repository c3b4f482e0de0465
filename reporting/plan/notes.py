"""What a planner should hear of a plan's inputs: probable mistakes, and what is left out."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from perishlot.analysis.input_warnings import NO_SPREAD, OUTLASTS, input_warnings
from perishlot.data.display import first_few
from perishlot.data.sheet import SlipWarning
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import Ledger, ledger_without_orders
from perishlot.formulations.dated.supplier import Supplier
from perishlot.reporting.plan.tables import Plan

# With less than this share of a delivery left, each sale takes over ten units.
_MOSTLY_GONE = 0.1


def _must_sell_from_spoiled_lots(goods: Goods, supplier: Supplier) -> bool:
    days = np.arange(goods.days)
    last_delivery = np.maximum.accumulate(np.where(supplier.open_days(goods), days, -1))
    ages = (days - last_delivery)[(last_delivery >= 0) & (goods.demand > 0)]
    return bool((goods.survival[ages[ages < len(goods.survival)]] < _MOSTLY_GONE).any())


def _pin_warnings(goods: Goods, supplier: Supplier) -> Iterator[str]:
    days = np.flatnonzero(goods.pinned)
    if not supplier.delivers[days].all():
        yield "a line is pinned for a day on which the supplier does not deliver"
    if (supplier.order_days(goods)[days] < 0).any():
        yield "a line is pinned for a day for which it is too late to order; it is listed today"
    for quantity in goods.pinned[days].tolist():
        is_in_packs = not goods.has_packs or math.isclose(goods.rounded_up(quantity), quantity)
        if not (is_in_packs and goods.min_order <= quantity <= goods.max_order):
            yield "a pinned quantity does not keep to pack_size, min_order and max_order"
            break
    if len(days) and (ledger_without_orders(goods).morning_stock[days] > goods.storage_limit).any():
        yield "a pinned quantity takes the stock above storage_limit"


def _item_warnings(goods: Goods, supplier: Supplier) -> Iterator[str]:
    if not (supplier.open_days(goods).any() or goods.pinned_days):
        yield (
            "no new delivery can come within the plan; check lead_time and its unit, and the "
            "supplier's days"
        )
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
    yield from _pin_warnings(goods, supplier)
    if not np.isnan(goods.random.level) and np.isnan(goods.random.sd[goods.demand > 0]).any():
        yield NO_SPREAD
    if goods.expected_demand is not None and not goods.demand.any():
        yield "is not ordered, as neither its service_level nor its expected profit calls for that"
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


def _loss(goods_and_ledgers: list[tuple[Goods, Ledger]], fees: float) -> str:
    """What is said of a supplier's orders, if they must meet all demand and lose money by it."""
    bought = revenue = left = 0.0
    for goods, ledger in goods_and_ledgers:
        new = slice(len(goods.lots), None)
        bought += ledger.outlay.sum()
        # An item without a price is taken to earn what it costs.
        price = goods.tiers[0].price if math.isnan(goods.price) else goods.price
        revenue += price * ledger.sold[new].sum()
        left += goods.tiers[0].price * (ledger.closing - ledger.wasted)[new, -1].sum()
    is_forced = any(goods.is_required and goods.price > 0 for goods, _ in goods_and_ledgers)
    if not (is_forced and bought + fees > (revenue + left) * (1 + ROUNDING)):
        return ""
    charges = f" and pays {fees:,.0f} for deliveries" if fees else ""
    return (
        f"the plan buys {bought:,.0f} of goods{charges} for {revenue:,.0f} of sales, a loss of "
        f"{bought + fees - revenue:,.0f}, because it must meet all demand; to let it miss sales "
        "that do not pay, set shortages = end and goal = profit"
    )


def warn_about_losses(plan: Plan, plan_inputs: PlanInputs) -> list[str]:
    """Warns where the suppliers' terms in the `plan_inputs` make a `plan` lose money.

    The result has those lines.
    """
    lines = []
    for supplier, fees in zip(plan_inputs.suppliers, plan.suppliers["fees"], strict=True):
        own = [plan.ledgers[goods.name] for goods in supplier.goods]
        if supplier.couples_items and (loss := _loss(own, fees)):
            lines.append(f"{supplier.name or 'no supplier'}: {loss}")
            warnings.warn(lines[-1], SlipWarning, stacklevel=3)
    return lines


def left_out_lines(plan_inputs: PlanInputs) -> list[str]:
    """A line for each reason for which the `plan_inputs` leave out an item or a row."""
    names = defaultdict(list)
    for left_out in plan_inputs.left_out.values():
        for name, reason in left_out:
            names[reason].append(name)
    lines = [f"left out {first_few(item_names)}: {reason}" for reason, item_names in names.items()]
    return lines + [f"passed over {problem}" for problem in plan_inputs.strays]
