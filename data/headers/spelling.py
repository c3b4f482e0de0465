"""Headers that spell an input's name, and those that are too close to one to be passed over."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from perishlot.formulations.definitions.declarations import spelling

_NOT_A_LETTER = re.compile(r"[\W_]+")
# A unit or remark after the name, or the suffix that pandas gives a repeated column.
_REMARK = re.compile(r"\s*([(\[].*[)\]]|[/%$€£].*|\b(per|in)\b.*|\.\d+)\s*$", re.IGNORECASE)
# Version 1 refused a table with one of these in place of the input.
_OTHER_NAMES = {
    "alpha": "deterioration_rate",
    "beta": "deterioration_shape",
    "decayrate": "deterioration_rate",
    "deterioration": "deterioration_rate",
    "demand": "demand_rate",
    "holding": "holding_cost",
    "setupcost": "ordering_cost",
    "shortagecost": "backorder_cost",
    "purchasecost": "unit_cost",
    "sellingprice": "price",
    "credit": "credit_period",
    "cycletime": "cycle_length",
    "maxcycle": "max_cycle_length",
    "moq": "min_order",
    "minimumorder": "min_order",
    "maximumorder": "max_order",
}


def squashed(text: str) -> str:
    """A `text` in lower case, with nothing but its letters and digits."""
    return _NOT_A_LETTER.sub("", text).casefold()


def input_named(header: str, known: Collection[str]) -> str | None:
    """The `known` input whose name a `header` is, apart from case and punctuation."""
    # In "interest_earned_rate %" the sign changes what the numbers mean.
    if "%" in header:
        return None
    if header in known:  # two inputs may differ only in case
        return header
    wanted = squashed(header)
    return next((name for name in known if spelling(name) == wanted), None)


def near_miss(header: str, known: Collection[str], present: Collection[str]) -> str | None:
    """The input that an unknown header was probably meant to be."""
    names = {spelling(name): name for name in known}
    bare = squashed(_REMARK.sub("", header[:100].replace("_", " ")))
    other = _OTHER_NAMES.get(bare)
    if other in known and other not in present:
        return other
    for k in range(len(bare) - 1):
        if swapped := names.get(bare[:k] + bare[k + 1] + bare[k] + bare[k + 2 :]):
            return swapped
    for close in get_close_matches(bare, names, n=1, cutoff=0.79):
        # Beside the real thing, only a difference of a letter or so is suspect.
        if get_close_matches(bare, [close], cutoff=0.9) or names[close] not in present:
            is_short_word = len(close) < 6 and abs(len(close) - len(bare)) > 1
            return None if is_short_word else names[close]
    return None
