"""Which of a table's columns serve as which inputs, and which are left in doubt."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from perishlot.data.headers.meanings import Basis, Meaning, Vocabulary
from perishlot.data.headers.spelling import near_miss, squashed
from perishlot.data.headers.synonyms import ODOO_FIELDS
from perishlot.data.settings import Settings
from perishlot.data.sheet import Sheet, TableError, note
from perishlot.formulations.inputs.validation import shown

_MOST_LISTED = 40


@dataclass
class Matching:
    """The position of each input's column, and the `meanings` of all the headers.

    A column in `inputs` serves only as that input. One that is `adopted` also passes through to the
    results as the user's own.

    A table `is_native` if version 1 of the format could solve it, with its unknown columns passed
    over. Those columns must not spoil it now. If version 1 would have refused it (`was_refused`),
    there is no released behaviour to keep. `doubts` stop any table that is not native, until the
    user gives settings like those `suggested`.
    """

    meanings: list[Meaning | None]
    inputs: dict[str, int] = field(default_factory=dict)
    adopted: dict[str, int] = field(default_factory=dict)
    is_native: bool = False
    was_refused: bool = False
    doubts: list[str] = field(default_factory=list)
    suggested: dict[str, str] = field(default_factory=dict)


def is_unnamed(header: str) -> bool:
    """Whether a `header` is empty, or is what pandas writes for an empty one."""
    return bool(re.fullmatch(r"(Unnamed: \d+)?", header))


def pass_over(header: str, name: str, cause: str) -> None:
    """Notes the `cause` for which the column with this `header` is not used as `name`."""
    note(f"the column {shown(header)} is passed through and not used as {name}: {cause}")


def headers_found(sheet: Sheet) -> str:
    """The headers of a `sheet`, as the end of a message."""
    named = [shown(header) for header in sheet.header if not is_unnamed(header)]
    return f"the headers are {', '.join(named[:_MOST_LISTED])}" + (
        ", ..." if len(named) > _MOST_LISTED else ""
    )


def _meanings(sheet: Sheet, vocabulary: Vocabulary) -> list[Meaning | None]:
    for key in vocabulary.stated.keys() - set(map(vocabulary.stated_as, sheet.header)):
        raise TableError(f"has no column {shown(key)}; {headers_found(sheet)}")
    spelled = [squashed(header) for header in sheet.header]
    meanings = [vocabulary.meaning(header) for header in sheet.header]
    for k, meaning in enumerate(meanings):
        if sheet.header[k] in sheet.kept and not (meaning and meaning.basis is Basis.STATED):
            meanings[k] = Meaning((), Basis.STATED)
        elif meaning and meaning.basis is Basis.PLAIN:
            is_lone_delay = spelled[k] == "delay" and not set(spelled) & set(ODOO_FIELDS)
            is_stock_level = spelled[k] == "minqty" and "maxqty" in spelled
            if is_lone_delay or is_stock_level:
                meanings[k] = meaning._replace(basis=Basis.DOUBTFUL)
    return meanings


def _named_inputs(sheet: Sheet, meanings: list[Meaning | None], later: Collection[str]) -> Matching:
    """Matches the columns that the user has assigned, and then those named after an input."""
    matching = Matching(meanings)
    problems = []
    for basis in (Basis.STATED, Basis.EXACT):
        taken = set(matching.inputs)
        for k, meaning in enumerate(meanings):
            if meaning and meaning.basis is basis:
                for name in meaning.names:
                    if name in taken or (name in later and basis is Basis.EXACT):
                        continue
                    if (first := matching.inputs.setdefault(name, k)) != k:
                        where = f"{sheet.header_place}, column {k + 1}"
                        problems.append(f"{where}: {name} is repeated from column {first + 1}")
    if problems:
        raise TableError("\n".join(problems))
    matching.inputs = dict(sorted(matching.inputs.items(), key=lambda pair: pair[1]))
    return matching


class _Matcher:
    def __init__(self, sheet: Sheet, vocabulary: Vocabulary, defaults: Collection[str]) -> None:
        self.sheet = sheet
        self.vocabulary = vocabulary
        self.defaults = defaults
        self.matching = matching = _named_inputs(
            sheet, _meanings(sheet, vocabulary), vocabulary.later
        )
        self.open = {
            k: meaning
            for k, meaning in enumerate(matching.meanings)
            if k not in matching.inputs.values()
            and not is_unnamed(sheet.header[k])
            and not (meaning and meaning.basis is Basis.STATED)
        }
        exact = {
            meaning.names[0]
            for meaning in matching.meanings
            if meaning and meaning.basis is Basis.EXACT
        }
        matching.was_refused = not exact - {"name", *vocabulary.later} or any(
            near_miss(sheet.header[k], vocabulary.original, matching.inputs) for k in self.open
        )
        is_anchored = bool(exact & set(vocabulary.words.anchors))
        matching.is_native = is_anchored and not matching.was_refused

    def fits(self, k: int, name: str) -> bool:
        """Whether the cells of column `k` could be the input with this `name`."""
        # It needs pandas, which a clean file does without.
        from perishlot.data.headers.column_contents import holds_amounts, holds_dates, sampled

        cells = self.sheet.columns[k]
        if not sampled(cells):
            return True
        if name.endswith("date"):
            return holds_dates(cells, or_numbers=True)
        declared = self.vocabulary.declared.get(name)
        return holds_amounts(cells) or not (declared and declared.is_number)

    def doubt(self, k: int, names: Collection[str], cause: str, offered: bool = True) -> None:
        header = self.sheet.header[k]
        offered = offered and all(self.fits(k, name) for name in names)
        choices = [*(names if offered else ()), ""]
        options = [Settings({header: name}).as_options() for name in choices]
        if self.matching.is_native or set(names) <= set(self.vocabulary.later):
            cure = f"; to use it, pass {' or '.join(options[:-1])}" if offered else ""
            pass_over(header, " or ".join(names), cause + cure)
            return
        cure = f"pass {' or '.join(options[:-1])}, or " if offered else ""
        self.matching.doubts.append(
            f"{self.sheet.header_place}, column {k + 1}: {shown(header)} {cause}; "
            f"{cure}keep it as your own with {options[-1]}"
        )
        is_taken = choices[0] in self.matching.suggested.values()
        self.matching.suggested[header] = "" if is_taken else choices[0]

    def adopt_plain_headers(self) -> None:
        claims = defaultdict(list)
        rivals = self.vocabulary.words.rivals
        for k, meaning in self.open.items():
            if meaning and meaning.basis in (Basis.EXACT, Basis.PLAIN):
                claims[meaning.names[0]].append((meaning.rank, k))
        for name, ranked in claims.items():
            if len(ranked) > 1:
                ranked = [(rank, k) for rank, k in ranked if self.fits(k, name)] or ranked
            best = [k for rank, k in ranked if rank == min(ranked)[0]]
            if name in self.matching.inputs:
                continue
            if rivals.get(name) in self.matching.inputs:
                pass_over(self.sheet.header[best[0]], name, f"{rivals[name]} is given too")
            elif len(best) == 1 or name == "name":
                if rivals.get(name) in claims:
                    self.doubt(best[0], [name], f"may repeat what is given as {rivals[name]}")
                else:
                    self.matching.adopted[name] = best[0]
            else:
                for k in best:
                    self.doubt(k, [name], f"is one of {len(best)} columns that may be {name}")

    def question_other_headers(self) -> None:
        vocabulary = self.vocabulary
        present = {*self.matching.inputs, *self.matching.adopted, *self.matching.suggested.values()}
        settled = present | set(self.defaults)
        settled |= {rival for name, rival in vocabulary.words.rivals.items() if name in settled}
        # Many a word is only a letter away from `unit` or `code`.
        long_names = [
            name
            for name in vocabulary.later
            if len(name) > len("code") and name in vocabulary.declared
        ]
        for k, meaning in self.open.items():
            header = self.sheet.header[k]
            if meaning is None:
                if meant := near_miss(header, vocabulary.original, present):
                    self.doubt(k, [meant], f"is not an input (did you mean {meant}?)")
                elif (close := near_miss(header, long_names, ())) and close not in present:
                    self.doubt(k, [close], "its name differs a little from that of the input")
            elif meaning.names[0] in settled:
                continue
            elif meaning.basis is Basis.UNCONVERTIBLE:
                cause = f"has a unit that cannot be converted for {meaning.names[0]}"
                self.doubt(k, meaning.names[:1], cause, offered=False)
            elif meaning.basis is Basis.DOUBTFUL and self.fits(k, meaning.names[0]):
                other = "" if len(meaning.names) > 1 else " or something else"
                self.doubt(k, meaning.names, f"may mean {' or '.join(meaning.names)}{other}")


def match_columns(sheet: Sheet, vocabulary: Vocabulary, defaults: Collection[str]) -> Matching:
    """Which columns of a `sheet` are the inputs of a `vocabulary`. Some inputs have `defaults`."""
    matcher = _Matcher(sheet, vocabulary, defaults)
    matcher.adopt_plain_headers()
    matcher.question_other_headers()
    return matcher.matching
