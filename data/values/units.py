"""Units that stand apart from their numbers: in a header, a row under it, or a number format."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from perishlot.formulations.definitions.declarations import DAYS_IN, INPUTS, WORKING_DAY, Input

CURRENCY_SIGNS = "$€£¥₹₩₽₺₪₫₱฿￥"
CURRENCY_CODES = (
    *("usd", "eur", "gbp", "chf", "inr", "jpy", "cny", "cad", "aud"),
    *("sek", "nok", "dkk", "pln", "kr", "rs", "zł", "kč"),
)
# These count goods, so an amount of money in one of them is a mistake.
COUNTS = (
    *("demand_rate", "min_order", "max_order", "pack_size", "production_rate", "count"),
    *("quantity", "safety_stock", "storage_limit", "on_hand", "demand_sd"),
)
TIME_WORDS = {
    spelling: unit
    for unit, short in (
        ("day", "d"),
        ("week", "w wk wks"),
        ("month", "mo mos"),
        ("year", "y yr yrs annum"),
    )
    for spelling in (unit, unit + "s", *short.split())
}

_DAYS = {word: DAYS_IN[unit] for word, unit in TIME_WORDS.items()}
_DAYS |= dict.fromkeys(("hour", "hours", "hr", "hrs", "h"), 1 / 24)
_DAYS |= dict.fromkeys(("quarter", "quarters"), DAYS_IN["year"] / 4)
_DAYS |= dict.fromkeys(("workday", "workdays"), WORKING_DAY)
WORKING_DAYS = re.compile(r"(?<![a-z])(?:work(?:ing)?|business)[ _-]?(days?)(?![a-z])")
_ADJECTIVES = {
    "hourly": "hour",
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
    "annual": "year",
    "annually": "year",
}
_MEASURES = {"kg": "kg", "g": "g", "lb": "lb", "lbs": "lb", "l": "l", "litres": "l", "liters": "l"}
_GOODS = ("unit", "units", "item", "piece", "pieces", "pc", "pcs", "each", "ea", "qty", "quantity")
_FILLERS = ("in", "of", "and", "avg", "average", "mean")
_TOKEN = re.compile(rf"[^\W\d_]+|\d+|[%/^{CURRENCY_SIGNS}]")
_CODE_OF_SIGN = {"€": "eur", "£": "gbp", "₹": "inr", "rs": "inr"}


class Unit(NamedTuple):
    """The unit of a column or a cell.

    `days` is the length of its time unit, or 0. `power` is 0 if it may be a rate or a duration.
    `counted` is "unit" or "order", if the words say what is counted. A time unit that `is_assumed`
    was not typed by the user, so it does not insist on a `time_unit`.
    """

    days: float = 0.0
    power: int = 0
    percent: bool = False
    currency: str = ""
    measure: str = ""
    counted: str = ""
    is_assumed: bool = False
    zero_is_blank: bool = False

    def fits_in_time(self, declared: Input) -> bool:
        """Whether a `declared` input can have this unit's time."""
        if not self.days:
            return True
        if self.days == WORKING_DAY and not declared.takes_working_days:
            return False
        if declared.time_power == -0.5:
            # A spread is written like a rate, as in 500/week, but converts by the square root.
            return self.power in (0, -1)
        if self.power == 0:
            return abs(declared.time_power) == 1
        return self.power == declared.time_power

    def fits(self, declared: Input) -> bool:
        """Whether a `declared` input can have this unit."""
        is_share = not (declared.is_money or declared.name in COUNTS or declared.time_power == 1)
        takes_money = declared.is_money or declared.name not in (*INPUTS, *COUNTS)
        stray = "unit" if declared.name == "ordering_cost" else "order"
        return (
            self.fits_in_time(declared)
            and (is_share or not self.percent)
            and (takes_money or not self.currency)
            and (self.counted != stray or declared.name in ("min_order", "max_order"))
        )

    def time_text(self, declared: Input) -> str:
        """The time in words, such as "per week" or "in days", as suits a `declared` input."""
        if not self.days:
            return ""
        word = next((word for word, days in _DAYS.items() if days == self.days), "")
        if declared.time_power > 0:
            return f"in {word}s" if word else f"in steps of {self.days:g} days"
        return f"per {word or f'{self.days:g} days'}" + ("^2" if declared.time_power == -2 else "")


def tokens(text: str) -> list[str]:
    """The words, numbers and signs of a `text`, in lower case."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).replace("²", "^2")
    text = WORKING_DAYS.sub(r"work\1", text.casefold())
    return _TOKEN.findall(re.sub(r"\bp\.\s?a\b|\bpa\b", " per year", text))


def _time_at(words: Sequence[str], position: int) -> tuple[float, int]:
    """The days and the power of the time word at a position."""
    word = words[position]
    before = words[position - 1] if position else ""
    if word in _ADJECTIVES:
        return _DAYS[_ADJECTIVES[word]], -1
    if before.isdigit() and 0 < int(before) < 1000:
        return int(before) * _DAYS[word], 0
    if {"per", "/", "a"} & set(words[:position]):
        return _DAYS[word], -2 if list(words[position + 1 : position + 3]) == ["^", "2"] else -1
    return _DAYS[word], int(word.endswith("s"))


def unit_of(words: Sequence[str]) -> tuple[Unit, list[str]]:
    """The unit that some `tokens` give, and those that are no part of a unit."""
    unit = Unit()
    others = []
    for position, word in enumerate(words):
        before = ["", *words][position]
        after = [*words, ""][position + 1]
        if word in _DAYS or word in _ADJECTIVES:
            days, power = _time_at(words, position)
            if unit.days not in (0, days):
                others.append(word)
            is_twice_per = (
                unit.power == -1 and before in ("per", "/") and "/" in words[: position - 1]
            )
            unit = unit._replace(days=days, power=-2 if is_twice_per else power)
        elif word in ("%", "pct", "percent", "percentage"):
            unit = unit._replace(percent=True)
        elif word in CURRENCY_CODES or word in CURRENCY_SIGNS:
            unit = unit._replace(currency=_CODE_OF_SIGN.get(word, word))
        elif word in _MEASURES:
            unit = unit._replace(measure=_MEASURES[word], counted="unit")
        elif word in (*_GOODS, "order"):
            unit = unit._replace(counted="order" if word == "order" else "unit")
        elif word.isdigit():
            is_used = (after in _DAYS and 0 < int(word) < 1000) or (before, word) == ("^", "2")
            others += [] if is_used else [word]
        elif word not in (*_FILLERS, "per", "/", "a", "^"):
            others.append(word)
    return unit, others
