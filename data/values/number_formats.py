"""What a workbook shows beside a number, such as the `days` of the format `0 "days"`."""

import re
from dataclasses import dataclass
from functools import lru_cache

from perishlot.data.values.units import Unit, tokens, unit_of

# In order: quoted text, an escaped character, a currency, what shows nothing, and a bare sign.
_PART = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|([^\w\s.,#?])')


@dataclass(frozen=True, slots=True)
class Formatted:
    """A number whose format gives it a unit. A percentage is already a share."""

    stored: float
    value: float
    unit: Unit
    beside: str

    def __str__(self) -> str:
        shown = self.value * 100 if self.unit.percent else self.value
        return f"{shown:.15g}{'' if self.beside.startswith('%') else ' '}{self.beside}"


@lru_cache(maxsize=1000)
def _shown_beside(number_format: str) -> tuple[str, Unit, bool]:
    """The text, its unit, and whether a percent sign in it leaves the number unscaled."""
    text, scales = "", False
    for quoted, escaped, currency, sign in _PART.findall(number_format):
        if sign == ";":  # the format of negative numbers follows
            break
        scales |= sign == "%"
        text += quoted or escaped or currency or sign
    unit = unit_of(tokens(text))[0]
    return text.strip(), unit._replace(is_assumed=True), unit.percent and not scales


def formatted(number: float, number_format: str) -> "float | Formatted":
    """A `number` with the unit that its `number_format` shows, if that has any."""
    text, unit, is_unscaled = _shown_beside(number_format)
    if not (unit.days or unit.percent or unit.currency):
        return number
    return Formatted(number, number / 100 if is_unscaled else number, unit, text)
