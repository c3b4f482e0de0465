"""Trade shorthand that looks like arithmetic, and would be misread as such."""

import re

_PACKING = re.compile(r"(\d+)\s*[/x×*]\s*(\d+)", re.IGNORECASE)
_TRUE_FRACTIONS = ((1, 2), (1, 4), (3, 4))
# A few percent off within some days. No calendar divides a year by these.
_EARLY_PAYMENT = re.compile(
    r"([0-5](?:[.,]\d+)?)\s*%?\s*/\s*(10|14|15|20|25|30|45|60|90)(?:[,;\s]*n(?:et)?[\s/]*(\d+))?",
    re.IGNORECASE,
)
_NET = re.compile(r"n(?:et)?[\s/]*(\d+)", re.IGNORECASE)


def likely_meaning(text: str, name: str) -> str:
    """Why a cell of this input is refused, or "" if it is no such shorthand."""
    if name in ("pack_size", "min_order", "max_order") and (match := _PACKING.fullmatch(text)):
        packs, size = map(int, match.groups())
        if size and (packs, size) not in _TRUE_FRACTIONS:
            return (
                f"probably means {packs} packs of {size}; write the number of units, such as "
                f"{packs * size}, or {packs} if a pack is your unit"
            )
    if name == "credit_period":
        if match := _EARLY_PAYMENT.fullmatch(text):
            return (
                f"probably means {match[1]}% off if paid within {match[2]} days; write the time "
                f"until you pay, such as {match[3] or match[2]} days"
            )
        if match := _NET.fullmatch(text):
            return f"probably means payment after {match[1]} days; write {match[1]} days"
    return ""
