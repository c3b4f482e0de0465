"""Every input, declared once. Validation, file reading, help and the docs all read this table."""

import math
from dataclasses import dataclass
from typing import Literal

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}


@dataclass(frozen=True)
class Input:
    """One column of a scenario file, which is also a Python keyword.

    `time_power` is the exponent of time in its unit: 1 for a duration, -1 for a rate.
    A default of infinity or NaN stands for "not set".
    """

    name: str
    symbol: str
    meaning: str
    domain: Literal["nonnegative", "positive", "any", "share", "word", "breaks"] = "nonnegative"
    default: float | str | tuple[()] = 0.0
    time_power: int = 0
    is_money: bool = False
    words: tuple[str, ...] = ()

    @property
    def is_number(self) -> bool:
        return self.domain not in ("word", "breaks")

    @property
    def description(self) -> str:
        return f"{self.meaning}: {', '.join(self.words)}" if self.words else self.meaning

    @property
    def default_text(self) -> str:
        if isinstance(self.default, float):
            return f"{self.default:g}" if math.isfinite(self.default) else "not set"
        return self.default or "not set"


def _word(name: str, meaning: str, *words: str) -> Input:
    return Input(name, "", meaning, "word", words[0], words=words)


def _money(name: str, meaning: str, time_power: int = 0) -> Input:
    return Input(name, "", meaning, time_power=time_power, is_money=True)


def _limit(name: str, meaning: str, time_power: int = 0, default: float = math.inf) -> Input:
    return Input(name, "", meaning, "positive", default, time_power)


_DECLARED = (
    _word("goal", "what is optimised", "cost", "profit"),
    _word("shortages", "when stock may run out", "none", "end", "start"),
    Input("demand_rate", "a", "demand per unit time at the start of the cycle", time_power=-1),
    Input("demand_slope", "b", "change in the demand rate per unit time", "any", time_power=-2),
    Input("demand_decline", "d", "share of demand_rate lost per unit time", time_power=-1),
    Input(
        "plateau_start", "mu1", "time at which demand levels off", default=math.inf, time_power=1
    ),
    Input(
        "plateau_end", "mu2", "time at which demand starts to fade", default=math.inf, time_power=1
    ),
    Input("tail_decay", "r", "exponential rate at which demand fades", time_power=-1),
    # Its unit is time^-beta; the reader raises the conversion to that power.
    Input("deterioration_rate", "alpha", "Weibull rate: hazard = alpha * age^beta", time_power=-1),
    Input("deterioration_shape", "beta", "Weibull shape; 1 is constant decay", "positive", 1.0),
    Input("fresh_period", "gamma", "age until which nothing spoils", time_power=1),
    _word("ageing", "where age counts from", "delivery", "cycle"),
    Input("backlog_decay", "delta", "how fast waiting customers walk away", time_power=-1),
    _word("backlog_form", "form of B(wait)", "exponential", "hyperbolic"),
    _money("ordering_cost", "cost per order"),
    _money("unit_cost", "purchase cost per unit"),
    _money("price", "selling price per unit"),
    _money("holding_cost", "cost per unit held and unit time", -1),
    _money("deterioration_cost", "cost per unit spoiled, beyond its purchase"),
    _money("backorder_cost", "cost per unit backlogged and unit time", -1),
    _money("lost_sale_cost", "cost per unit of demand lost"),
    Input("salvage_fraction", "", "share of the price kept after a markdown", "share", 0.1),
    Input("credit_period", "M", "time from delivery to payment", time_power=1),
    Input("interest_earned_rate", "Ie", "interest on revenue until payment", time_power=-1),
    Input("interest_charged_rate", "Ip", "interest on stock after payment", time_power=-1),
    _limit("cycle_length", "fixes T", 1, math.nan),
    _limit("max_cycle_length", "longest T allowed", 1),
    _limit("shelf_life", "longest time that a delivery is kept", 1),
    Input("min_order", "", "smallest Q allowed"),
    _limit("max_order", "largest Q allowed"),
    _limit("pack_size", "Q is a whole multiple of this", default=math.nan),
    Input("price_breaks", "", "unit cost from a quantity on: 400:0.72|800:0.68", "breaks", ()),
    _word("discount", "reach of a price break", "all_units", "incremental"),
    Input("holding_rate", "", "holding cost as a share of the unit cost paid", time_power=-1),
    Input("lead_time", "", "time from order to delivery", default=math.nan, time_power=1),
    Input("unit_volume", "", "space that one unit takes under a shared limit", default=1.0),
    Input("time_unit", "", "the row's unit of time", "word", "", words=tuple(DAYS_IN)),
)

INPUTS = {declared.name: declared for declared in _DECLARED}
