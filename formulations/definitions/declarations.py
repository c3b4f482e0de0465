"""The inputs of the cycle, declared once. Validation, reading, help and the docs all use them."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Literal

from perishlot.formulations.public_names import public

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}
# The calendar days for each working day, on average. As a unit, it stands for working days.
WORKING_DAY = 7 / 5
NUMBER_DOMAINS = ("nonnegative", "positive", "any", "share", "chance", "count")
Domain = Literal[
    "nonnegative", "positive", "any", "share", "chance", "count", "word", "breaks", "text"
]
# Each number of a count has equations of its own, which grow with it.
MOST_COUNT = 50


@public
@dataclass(frozen=True)
class Input:
    """The declaration of one input: a column of a table, which is also a Python keyword.

    Parameters
    ----------
    meaning : str
        What it is, for help and for `perishlot models`.
    default : float, default 0
        Its value where none is given. Infinity or NaN stands for "not set".
    time_power : float, default 0
        The exponent of time in its unit: 1 for a duration, -1 for a rate. With it, a
        cell such as `12%/year` is converted to its row's time unit.
    domain : str, default "nonnegative"
        The values that it may take: "nonnegative", "positive", "any", "share" (0 to 1),
        "chance" (strictly between them) or "count". A count is a whole number from 1 to
        50, and a Python `int` inside a model's `equations`.
    is_money : bool, default False
        Whether it is an amount of money, for which a percentage is refused.
    symbol : str, optional
        Its symbol in the paper.
    words : tuple of str, optional
        The values of a built-in input that is a word. Yours must be numbers.
    name : str, optional
        Leave it out: `define_model` takes the name from the input's key.

    Examples
    --------
    >>> from perishlot import Input
    >>> Input("rise in holding cost per unit time", time_power=-2).default
    0.0
    """

    meaning: str
    _: KW_ONLY
    # Infinity or NaN stands for "not set".
    default: float | str | tuple[()] = 0.0
    time_power: float = 0
    domain: Domain = "nonnegative"
    is_money: bool = False
    symbol: str = ""
    words: tuple[str, ...] = ()
    name: str = ""
    # Words that a cell may hold in place of a number, and the numbers that stand for them.
    named_values: ClassVar[Mapping[str, float]] = {}
    # Only a plan has the calendar that it takes to count working days.
    takes_working_days: ClassVar[bool] = False

    @property
    def is_number(self) -> bool:
        return self.domain in NUMBER_DOMAINS

    @property
    def is_count(self) -> bool:
        return self.domain == "count"

    @property
    def is_positive(self) -> bool:
        return self.domain in ("positive", "count")

    @property
    def description(self) -> str:
        return f"{self.meaning}: {', '.join(self.words)}" if self.words else self.meaning

    @property
    def default_text(self) -> str:
        if isinstance(self.default, int | float):
            return f"{self.default:g}" if math.isfinite(self.default) else "not set"
        return self.default or "not set"


def named(inputs: Mapping[str, Input]) -> dict[str, Input]:
    """The `inputs`, each with its key as its `name`."""
    return {name: replace(declared, name=name) for name, declared in inputs.items()}


def spelling(name: str) -> str:
    """An input's `name` as headers are compared with it: without case or underscores."""
    return name.replace("_", "").casefold()


def word(meaning: str, *words: str, default: str | None = None) -> Input:
    """An input with this `meaning` that is one of some `words`. Its `default` is the first."""
    return Input(
        meaning, domain="word", default=words[0] if default is None else default, words=words
    )


def _money(meaning: str, time_power: int = 0) -> Input:
    return Input(meaning, time_power=time_power, is_money=True)


def _rate(symbol: str, meaning: str) -> Input:
    return Input(meaning, symbol=symbol, time_power=-1)


def _time(symbol: str, meaning: str, default: float = 0.0) -> Input:
    return Input(meaning, symbol=symbol, default=default, time_power=1)


def _limit(meaning: str, time_power: int = 0, default: float = math.inf) -> Input:
    return Input(meaning, domain="positive", default=default, time_power=time_power)


INPUTS = named(
    {
        "goal": word("what is optimised", "cost", "profit"),
        "shortages": word("when stock may run out", "none", "end", "start"),
        "demand_rate": _rate("a", "demand per unit time at the start of the cycle"),
        "demand_slope": Input(
            "change in the demand rate per unit time", symbol="b", domain="any", time_power=-2
        ),
        "plateau_start": _time("mu1", "time at which demand levels off", math.inf),
        "plateau_end": _time("mu2", "time at which demand starts to fade", math.inf),
        "tail_decay": _rate("r", "exponential rate at which demand fades"),
        # Its unit is time^-beta; the reader raises the conversion to that power.
        "deterioration_rate": _rate("alpha", "Weibull rate: hazard = alpha * age^beta"),
        "deterioration_shape": Input(
            "Weibull shape; 1 is constant decay", symbol="beta", domain="positive", default=1.0
        ),
        "fresh_period": _time("gamma", "age until which nothing spoils"),
        "ageing": word("where age counts from", "delivery", "cycle"),
        "backlog_decay": _rate("delta", "how fast waiting customers walk away"),
        "backlog_form": word("form of B(wait)", "exponential", "hyperbolic"),
        "ordering_cost": _money("cost per order"),
        "unit_cost": _money("purchase cost per unit"),
        "price": _money("selling price per unit"),
        "holding_cost": _money("cost per unit held and unit time", -1),
        "deterioration_cost": _money("cost per unit spoiled, beyond its purchase"),
        "backorder_cost": _money("cost per unit backlogged and unit time", -1),
        "lost_sale_cost": _money("cost per unit of demand lost"),
        "credit_period": _time("M", "time from delivery to payment"),
        "interest_earned_rate": _rate("Ie", "interest on revenue until payment"),
        "interest_charged_rate": _rate("Ip", "interest on stock after payment"),
        "cycle_length": _limit("fixes T", 1, math.nan),
        "max_cycle_length": _limit("longest T allowed", 1),
        "shelf_life": _limit("longest time that a delivery is kept", 1),
        "min_order": Input("smallest Q allowed"),
        "max_order": _limit("largest Q allowed"),
        "pack_size": _limit("Q is a whole multiple of this", default=math.nan),
        "price_breaks": Input(
            "unit cost from a quantity on: 400:0.72|800:0.68", domain="breaks", default=()
        ),
        "discount": word("reach of a price break", "all_units", "incremental"),
        "holding_rate": _rate("", "holding cost as a share of the unit cost paid"),
        "lead_time": _time("", "time from order to delivery", math.nan),
        "unit_volume": Input("space that one unit takes under a shared limit", default=1.0),
        "time_unit": word("the row's unit of time", *DAYS_IN, default=""),
        "price_elasticity": Input(
            "share of demand lost for a share added to the price", symbol="eta"
        ),
        "price_response": word("form of the response", "linear", "exponential", "isoelastic"),
        "reference_price": Input(
            "price at which demand is demand_rate",
            domain="positive",
            default=math.nan,
            is_money=True,
        ),
        "stock_effect": _rate("k", "extra sales per unit on display and unit time"),
        "production_rate": Input(
            "units made per unit time, if not bought",
            symbol="P",
            domain="positive",
            default=math.inf,
            time_power=-1,
        ),
        "leftovers": word("what becomes of an order's surplus", "none", "discard"),
        "demand_sd": Input(
            "standard deviation of demand over one time unit", default=math.nan, time_power=-0.5
        ),
        "service_level": Input(
            "wanted chance of no stock-out before a delivery", domain="chance", default=math.nan
        ),
        "horizon": Input(
            "length of a season that happens once",
            symbol="H",
            domain="positive",
            default=math.inf,
            time_power=1,
        ),
        "equal_cycles": word("whether a horizon's cycles are equally long", "no", "yes"),
        "arrival_age": _time("", "age of the goods when they are delivered"),
    }
)
# Every model takes these.
COMMON_INPUTS = ("unit_volume", "time_unit")
# These restrict the policy, and enter no built-in cost.
LIMITS = ("cycle_length", "max_cycle_length", "shelf_life", "min_order", "max_order", "pack_size")
# Every model that is written as equations takes these.
TIME_LIMITS = LIMITS[:2]
# These change no cost, unless a user's function reads them.
COSTLESS = ("lead_time", "unit_volume", "demand_sd", "service_level")
# These shape the built-in demand.
DEMAND_SHAPE = ("demand_slope", "plateau_start", "plateau_end", "tail_decay")
# Any of these gives the cycle a payment date.
CREDIT = ("credit_period", "interest_earned_rate", "interest_charged_rate")
# These make a row a season that happens once.
HORIZON_INPUTS = ("horizon", "equal_cycles")
# A new input goes at the end of INPUTS, and so joins each of the next three.
# The last release passed a column of such a name through, so reading it deserves a note.
NEW_INPUTS = tuple(INPUTS)[tuple(INPUTS).index("equal_cycles") + 1 :]
# A user's model may be older than these, so an input of its own may have one of their names.
YIELDING_INPUTS = tuple(INPUTS)[tuple(INPUTS).index("horizon") :]
# Version 1 of the scenario file lacks these, so there a column of such a name is the user's own.
LATER_INPUTS = tuple(INPUTS)[tuple(INPUTS).index("time_unit") + 1 :]
