"""What one header means: an input and its unit, one of several inputs, or nothing."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

from perishlot.data.headers.spelling import input_named, squashed
from perishlot.data.headers.synonyms import IN_DAYS, HeaderWords
from perishlot.data.sheet import MOST_COLUMNS, TableError
from perishlot.data.values.units import Unit, tokens, unit_of
from perishlot.formulations.definitions.declarations import WORKING_DAY, Input, spelling, word
from perishlot.formulations.inputs.validation import one_of, shown

_MOST_WORDS, _LONGEST_HEADER = 12, 100
# Units that we recognise as such, and cannot convert.
_FOREIGN_UNITS = {
    *("case", "cases", "pack", "packs", "box", "boxes", "carton", "cartons", "pallet", "pallets"),
    *("dozen", "working", "business", "thousand", "thousands", "k", "000", "s", "value", "cents"),
    *("seconds", "minutes"),
}


class Basis(Enum):
    """Why a header is taken to mean an input, from the surest reason to the least.

    The user STATED it, or it is the EXACT name, or a PLAIN synonym. A DOUBTFUL header could mean
    several things, and an UNCONVERTIBLE one has a unit that we cannot convert.
    """

    STATED = auto()
    EXACT = auto()
    PLAIN = auto()
    DOUBTFUL = auto()
    UNCONVERTIBLE = auto()


class Meaning(NamedTuple):
    """What a header means: the `names` of the inputs that it may be, and any `unit`.

    `names` is empty for a column that the user keeps as their own. A lower `rank` wins.
    """

    names: tuple[str, ...]
    basis: Basis
    unit: Unit = Unit()
    rank: int = 0


class Vocabulary:
    """The headers that one kind of table may have, for its `declared` inputs.

    `words` are their synonyms. `later` are the inputs that version 1 lacked, and `stated` is the
    user's `columns=`.
    """

    def __init__(
        self,
        declared: Mapping[str, Input],
        words: HeaderWords,
        later: Collection[str] = (),
        stated: Mapping[str, str | None] | None = None,
    ) -> None:
        self.declared = {"name": word("the item", "any text")} | dict(declared)
        self.words, self.later = words, later
        self.original = [name for name in self.declared if name not in later]
        self._phrases = {
            squashed(phrase): Meaning(names, Basis.DOUBTFUL)
            for phrase, names in words.doubtful.items()
        }
        for name, phrases in words.last_resort.items():
            meaning = Meaning((name,), Basis.PLAIN, rank=2)
            self._phrases |= dict.fromkeys(map(squashed, phrases.split(", ")), meaning)
        for name, phrases in words.plain.items():
            for rank, phrase in enumerate(phrases.split(", "), 1):
                meaning = Meaning((name,), Basis.PLAIN, rank=rank if name == "name" else 1)
                self._phrases[squashed(phrase)] = meaning
        self._phrases |= {
            spelling(name): Meaning((name,), Basis.PLAIN, rank=1)
            for name, declaration in declared.items()
            if declaration.is_number
        }
        self._meanings: dict[str, Meaning | None] = {}
        self.stated = {
            str(header).strip(): self._stated(str(header), target)
            for header, target in (stated or {}).items()
        }

    def can_be_stated(self, target: str | None) -> bool:
        """Whether a `target` of the user's `columns=` is an input of this table."""
        try:
            return bool(self._stated("", target))
        except TableError:
            return False

    def _stated(self, header: str, target: str | None) -> Meaning:
        if not target or target.strip().casefold() in ("", "ignore"):
            return Meaning((), Basis.STATED)
        meaning = self._read(target.strip())
        if not meaning or meaning.basis not in (Basis.EXACT, Basis.PLAIN):
            cause = one_of(target, self.declared)
            raise TableError(f"the column {shown(header)} is to be {shown(target)}, which {cause}")
        declared = self.declared[meaning.names[0]]
        theirs = unit_of(tokens(header))[0] if declared.is_number else Unit()
        if theirs.days == WORKING_DAY and not declared.takes_working_days:
            theirs = theirs._replace(days=1.0)
        unit = meaning.unit._replace(percent=meaning.unit.percent or theirs.percent)
        if not unit.days and declared.time_power and theirs.days:
            unit = unit._replace(days=theirs.days)
        elif not unit.days and declared.time_power == 1 and squashed(header) in IN_DAYS:
            unit = unit._replace(days=1.0, is_assumed=True)
        if not unit.fits(declared):
            raise TableError(
                f"the column {shown(header)} has a unit that {declared.name} cannot take"
            )
        return Meaning(meaning.names, Basis.STATED, unit)

    def _readings(self, words: Sequence[str]) -> Iterator[tuple[str, Unit, list[str]]]:
        """Each known phrase in the words, longest first, with the unit around it and the rest."""
        for length in range(len(words), 0, -1):
            for start in range(len(words) - length + 1):
                phrase = "".join(words[start : start + length])
                others = [*words[:start], *words[start + length :]]
                # `In Qty` is what came in, and `in` introduces no unit there.
                is_inflow = others[-1:] == ["in"] or words[:start] == ["in"]
                if phrase in self._phrases and not is_inflow:
                    yield phrase, *unit_of(others)

    def _with_unit(self, phrase: str, unit: Unit) -> Meaning:
        meaning = self._phrases[phrase]
        if unit.percent and meaning.names[0] == "holding_cost":
            meaning = Meaning(("holding_rate",), Basis.PLAIN, rank=1)
        elif phrase == "unitssold" and unit.days:
            meaning = meaning._replace(basis=Basis.PLAIN, rank=1)
        if phrase in IN_DAYS and not unit.days:
            unit = unit._replace(days=1.0, is_assumed=True)
        if not unit.fits(self.declared[meaning.names[0]]):
            return meaning._replace(basis=Basis.UNCONVERTIBLE)
        return meaning._replace(unit=unit._replace(zero_is_blank=True))

    def _read(self, header: str) -> Meaning | None:
        if name := input_named(header, self.declared):
            unit = Unit(1.0, is_assumed=True) if spelling(name) in IN_DAYS else Unit()
            return Meaning((name,), Basis.EXACT, unit if name in self.later else Unit())
        words = tokens(header)
        for phrase, unit, others in self._readings(words if len(words) <= _MOST_WORDS else []):
            names = self._phrases[phrase].names
            is_whole = phrase == "".join(words)
            if not (is_whole or self.declared[names[0]].is_number):
                continue
            if not others:
                return self._with_unit(phrase, unit)
            if set(others) <= _FOREIGN_UNITS:
                return Meaning(names, Basis.UNCONVERTIBLE)
        return None

    def stated_as(self, header: str) -> str | None:
        """The key in `stated` that names this header."""
        if header in self.stated:
            return header
        return next((key for key in self.stated if tokens(key) == tokens(header) != []), None)

    def meaning(self, header: str) -> Meaning | None:
        """What a `header` means, or None if it is unknown."""
        header = header.strip()
        if header not in self._meanings:
            key = self.stated_as(header)
            self._meanings[header] = self._read(header) if key is None else self.stated[key]
        return self._meanings[header]

    def score(self, cells: Sequence[Any], exact: bool = False) -> int:
        """How many of a row's cells could be headers; if `exact`, in version 1's names alone."""
        texts = (
            cell
            for cell in cells[:MOST_COLUMNS]
            if isinstance(cell, str) and len(cell) < _LONGEST_HEADER
        )
        worded = (text for text in texts if text[:1] not in "0123456789" or text in self.stated)
        if exact:
            return sum(input_named(text, self.original) is not None for text in worded)
        return sum(self.meaning(text.strip().strip('"')) is not None for text in worded)
