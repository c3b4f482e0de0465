"""The inputs that only a dated plan has, and those of the cycle that it uses."""

import math
from collections.abc import Mapping
from typing import ClassVar

from perishlot.formulations.definitions.declarations import INPUTS, Input, named

# This service level stands for the word `best`. No user would ask for one so low.
BEST_LEVEL = 1e-300


class _LevelOrBest(Input):
    named_values: ClassVar[Mapping[str, float]] = {"best": BEST_LEVEL}


class _LeadTime(Input):
    takes_working_days: ClassVar[bool] = True


LEAD_TIME = _LeadTime(**vars(INPUTS["lead_time"]))
SERVICE_LEVEL = _LevelOrBest(**vars(INPUTS["service_level"]))
# Any table of a plan may have these beside `name`.
KEY_INPUTS = named(
    {
        "code": Input("the item's code, such as its SKU", domain="text", default=""),
        "location": Input("the store or site that the row is for", domain="text", default=""),
    }
)
PLAN_INPUTS = named(
    {
        "supplier": Input("who delivers the item", domain="text", default=""),
        "safety_stock": Input("least closing stock wanted", default=math.nan),
        "storage_limit": Input("most stock after a delivery", domain="positive", default=math.inf),
        "on_hand": Input("fresh stock on the first morning"),
        "picking": Input("from which lot customers take", domain="text", default=""),
        "expiry_date": Input("last day of sale of on_hand", domain="text", default=""),
        **KEY_INPUTS,
    }
)
RESERVED_QUANTITY = Input("the part of the stock that is not free", domain="text", default="")
# These are settled as the items are read. They give way to a user's model with such an input.
ITEM_DETAILS = named(
    {
        "unit": Input("the unit in which the item is counted", domain="text", default=""),
        "status": Input("whether it is discontinued or blocked", domain="text", default=""),
        "removal_time": Input("time off sale before expiry", time_power=1),
        "reserved_quantity": RESERVED_QUANTITY,
    }
)
# Version 1 of the plan's files lacks these, so there a column of such a name is the user's own.
LATER_PLAN_INPUTS = ("picking", "expiry_date", *KEY_INPUTS)
LATER_SUPPLIER_INPUTS = (
    "lead_time",
    "time_unit",
    "location",
    "order_days",
    "closed",
    "first_delivery",
)
SUPPLIER_INPUTS = named(
    {
        "supplier": PLAN_INPUTS["supplier"],
        "delivery_days": Input("weekdays, such as Mon Wed Fri", domain="text", default=""),
        "first_delivery": Input("the date from which those days count", domain="text", default=""),
        "order_days": Input("weekdays on which it takes orders", domain="text", default=""),
        "closed": Input("dates and ranges without orders or deliveries", domain="text", default=""),
        "ordering_cost": Input("cost of each day with a delivery", is_money=True),
        "min_order_value": Input("least value of a delivery", is_money=True),
        "free_delivery_over": Input(
            "value from which ordering_cost is waived", is_money=True, default=math.inf
        ),
        "lead_time": LEAD_TIME,
        "time_unit": INPUTS["time_unit"],
        "location": KEY_INPUTS["location"],
    }
)
USED_BY_PLANS = (
    *("goal", "shortages", "demand_rate", "time_unit", "lead_time", "shelf_life"),
    *("deterioration_rate", "deterioration_shape", "fresh_period", "deterioration_cost"),
    *("ordering_cost", "unit_cost", "price", "holding_cost", "holding_rate", "lost_sale_cost"),
    *("min_order", "max_order", "pack_size", "price_breaks", "discount"),
    *("demand_sd", "service_level", "arrival_age"),
)
# The model grows with the square of the days. At these limits it takes about a gigabyte.
MOST_DAYS, MOST_TIED_ITEM_DAYS = 120, 8400
