"""Units of measure, as ERP systems write them: kg, Nos, Box of 12, 6 x 1 l."""

import re
from typing import NamedTuple

_EACH, _WEIGHT, _VOLUME = "each", "g", "ml"
# By its spellings: what a unit measures, and how much of that it is.
_SIZES = {
    "pieces each ea unit nos no pc pcs piece pce item stk stück st un u": (_EACH, 1),
    "pair": (_EACH, 2),
    "dozen doz dz": (_EACH, 12),
    "mg milligram": (_WEIGHT, 0.001),
    "g gr gm gram gramme": (_WEIGHT, 1),
    "kg kilo kilogram kilogramme kgm": (_WEIGHT, 1000),
    "t tonne": (_WEIGHT, 1e6),
    "oz ounce": (_WEIGHT, 28.349523125),
    "lb pound": (_WEIGHT, 453.59237),
    "ml millilitre milliliter": (_VOLUME, 1),
    "cl centilitre centiliter": (_VOLUME, 10),
    "dl decilitre deciliter": (_VOLUME, 100),
    "l lt ltr litre liter": (_VOLUME, 1000),
    "hl hectolitre hectoliter": (_VOLUME, 1e5),
}
# Gallons, pints and tons differ between countries, so like these they convert to nothing else.
_CONTAINERS = {
    # Outer packaging, in which an item is seldom counted.
    "case": "case cs carton ctn crate karton kiste colis",
    "pallet": "pallet pal plt",
    # These may be the item itself, or hold several of it.
    "box": "box bx",
    "pack": "pack pk pkg packet package",
    "tray": "tray",
    "bag": "bag sack",
}
_SINGLE_PIECES = "pot bottle btl can tin jar tub cup loaf roll bunch head punnet portion stem bar"
_BASES = {word: size for words, size in _SIZES.items() for word in words.split()}
_NAMES = {word: name for name, words in _CONTAINERS.items() for word in words.split()}
_PIECES = _SINGLE_PIECES.split()
_PART = re.compile(r"\d+(?:[.,]\d+)?|[^\W\d_]+")


class Measure(NamedTuple):
    """One unit is `size` times its `base`, which is empty if it is unknown.

    A `container` is what the goods come in, or else a word that we do not know.
    """

    base: str = ""
    size: float = 1.0
    container: str = ""

    @property
    def is_known(self) -> bool:
        return bool(self.base) or self.container in _CONTAINERS

    @property
    def is_pack(self) -> bool:
        """Whether it may hold several of an item."""
        return self.container in _CONTAINERS

    @property
    def is_count(self) -> bool:
        return self.base == _EACH

    @property
    def label(self) -> str:
        """The unit's shortest name, for a message."""
        names = (words.split()[0] for words, size in _SIZES.items() if size == self[:2])
        return self.container or next(names, f"{self.size:g} {self.base}")

    def in_units_of(self, other: "Measure") -> float | None:
        """How many of the `other` unit make one of this, if that follows from the two alone."""
        if self.base and self.base == other.base:
            return self.size / other.size
        is_same_container = self.container and self.container == other.container
        return 1.0 if is_same_container or self == other else None


PIECE = Measure(_EACH)


def _singular(word: str) -> str:
    forms = (word, word.removesuffix("s"), word.removesuffix("es"), word.replace("loaves", "loaf"))
    return next((form for form in forms if form in (*_BASES, *_NAMES, *_PIECES)), forms[1])


def measure_named(text: str) -> Measure:
    """The unit in a `text` such as "Kg", "500 g", "Case of 12" or "6 x 1 l"."""
    base, size, containers = "", 1.0, []
    for part in _PART.findall(text.casefold().replace("(s)", "")):
        if re.fullmatch(r"[1-9]\d*[.,]\d{3}", part):  # 1,000 may be one or a thousand
            return Measure(container=text.casefold())
        if part[0].isdecimal():
            base, size = base or _EACH, size * float(part.replace(",", "."))
        elif (word := _singular(part)) in _BASES:
            measured, factor = _BASES[word]
            base, size = measured if base in ("", _EACH) else base, size * factor
        elif part not in ("of", "x", "per"):
            containers.append(_NAMES.get(word, word))
    if not size or any(word not in (*_CONTAINERS, *_PIECES) for word in containers):
        return Measure(container=" ".join(_PART.findall(text.casefold())).removesuffix("s"))
    container = next(iter(containers), "")
    return Measure(base or (_EACH if container in _PIECES else ""), size, container)
