"""The one reader behind every command: a source and declared inputs in, typed columns out."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from operator import length_hint
from typing import Any

import numpy as np

from perishlot.data.files.sources import ReadOptions, Source, errors_named_after, open_sheet
from perishlot.data.headers.column_units import column_units
from perishlot.data.headers.matching import Matching, headers_found, is_unnamed, match_columns
from perishlot.data.headers.meanings import Vocabulary
from perishlot.data.headers.own_columns import is_meant, note_readings, read_adopting
from perishlot.data.headers.spelling import input_named
from perishlot.data.headers.synonyms import HeaderWords
from perishlot.data.settings import Settings, SettingsError
from perishlot.data.sheet import LONGEST_CELL, Sheet, TableError, sheet_of_keywords
from perishlot.data.tables.recording import check_columns, recorded
from perishlot.data.values.cells import NO_VALUE, Misread, as_text
from perishlot.data.values.columns import NEEDS_TIME_UNIT, ColumnValues, read_values
from perishlot.data.values.numerals import CellError
from perishlot.data.values.uncertain_cells import read_uncertain_values
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.inputs.scenarios import Fault, Faults, repeated
from perishlot.formulations.inputs.validation import one_of, shown

# In a DataFrame that was read from a file, this column marks the rows that were out of shape.
READ_ERROR = "read_error"
_CELLS_IN_A_RUN = 500

# From the inputs that a table has, those that it lacks and the settings that would supply them.
Lacking = Callable[[Collection[str]], Settings]


@dataclass(frozen=True)
class Table:
    """A table that has been read: the values of its inputs, and what could not be read.

    `names` is None if there is no such column. `extras` are the user's own columns. `adopted`
    gives, by header, the input that one of those also serves as. `defaulted` marks the cells that a
    default filled. `advice` is for when rows fail for want of an input. `texts` has the raw cells
    of the inputs that are neither numbers nor words of ours, and `headers` has the header of each
    input. `integers` marks the choices that must be whole numbers. `formatted` has, by header, the
    cells of a workbook's columns whose format shows a unit. `in_working_days` marks the rows whose
    lead time is given so. `sheet` is the raw table, and `decimal` any mark that the user stated.
    `uncertain` has the fuzzy and random cells, by name and row.
    """

    names: Array | None
    values: Columns
    choices: Columns
    extras: Columns
    misread: Misread
    broken: dict[int, str]
    sheet: Sheet
    decimal: str | None = None
    adopted: dict[str, str] = field(default_factory=dict)
    defaulted: Columns = field(default_factory=dict)
    advice: SettingsError | None = None
    texts: Columns = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    integers: Columns = field(default_factory=dict)
    formatted: Columns = field(default_factory=dict)
    in_working_days: Array | np.bool_ = np.False_
    uncertain: Mapping[str, Mapping[int, Any]] = field(default_factory=dict)

    @property
    def places(self) -> Array:
        return self.sheet.places

    @property
    def place_word(self) -> str:
        return self.sheet.place_word

    @property
    def idle(self) -> list[str]:
        """The user's own columns that serve as no input."""
        return [header for header in self.extras if header not in self.adopted]

    def texts_of(self, name: str) -> Array:
        """The cells of the input with this `name` as text, or all empty if there are none."""
        cells = self.texts.get(name, repeated("", len(self.places)))
        return np.array([as_text(cell) for cell in cells.tolist()], object)

    def header_of(self, name: str) -> str:
        """The header of the user's own column that serves as the input with this `name`, if any."""
        return next((header for header, served in self.adopted.items() if served == name), "")

    def parsed(self, name: str, parse: Callable[[str], Any], faults: Faults) -> dict[int, Any]:
        """By row, what `parse` makes of each filled cell of the text input with this `name`.

        A cell that it refuses with a CellError joins the `faults`. If it refuses most cells of a
        column that may be the user's own, that column is passed over.
        """
        texts = self.texts_of(name)
        parsed, causes = {}, {}
        for row, text in enumerate(texts):
            try:
                if text.casefold() not in NO_VALUE:
                    parsed[row] = parse(text)
            except CellError as error:
                causes[row] = str(error)
        if header := self.header_of(name):
            filled = [row for row, cell in enumerate(self.extras[header]) if as_text(cell)]
            described = [
                f"{self.place_word} {self.places[row]}, {shown(texts[row])} {cause}"
                for row, cause in causes.items()
            ]
            if not is_meant(header, name, len({*parsed, *causes} & {*filled}), described):
                del self.adopted[header]
                return {}
        for row, cause in causes.items():
            faults.setdefault(row, []).append(Fault(name, shown(texts[row]), cause))
        return parsed

    def faults(self) -> Faults:
        """By row, the cells that gave no value, or the cause if the row is out of shape."""
        faults = {row: [Fault("", "", cause)] for row, cause in self.broken.items()}
        for name, cells in self.misread.items():
            for row, cell in cells.items():
                if row not in self.broken:
                    faults.setdefault(row, []).append(Fault(name, shown(cell), cell.cause))
        return faults


def _is_index_or_empty(column: Array, position: int) -> bool:
    texts = [as_text(cell) for cell in column.tolist()]
    return not any(texts) or (position == 0 and all(text.isdigit() for text in texts))


def _own_columns(sheet: Sheet, matching: Matching) -> Columns:
    extras: Columns = {}
    for k, (header, column) in enumerate(zip(sheet.header, sheet.columns, strict=True)):
        if k in matching.inputs.values():
            continue
        if not is_unnamed(header):
            extras[f"{header}_{k + 1}" if header in extras else header] = column
        elif not _is_index_or_empty(column, k):
            extras[f"column_{k + 1}"] = column
    return extras


def _is_short_text(cells: list[Any]) -> bool:
    """A quick proof that no cell is too long: hundreds of them together are not."""
    runs = (cells[k : k + _CELLS_IN_A_RUN] for k in range(0, len(cells), _CELLS_IN_A_RUN))
    try:
        return all(len("".join(run)) <= LONGEST_CELL for run in runs)
    except TypeError:
        return False


def _check_cell_lengths(sheet: Sheet) -> None:
    for header, column in zip(sheet.header, sheet.columns, strict=True):
        cells = column.tolist() if column.dtype == object else []
        # length_hint is len for text and 0 for a number.
        lengths = [] if _is_short_text(cells) else list(map(length_hint, cells))
        if max(lengths, default=0) > LONGEST_CELL:
            place = f"{sheet.place_word} {sheet.places[np.argmax(lengths)]}"
            raise TableError(
                f"{place}, column {shown(header)}: a cell has more than {LONGEST_CELL:,} "
                "characters, the limit"
            )


def _defaults(given: Mapping[str, Any], declared: Mapping[str, Input]) -> dict[str, Any]:
    defaults = {}
    for typed, value in given.items():
        if not (name := input_named(str(typed), declared)):
            raise TableError(f"a default is given for {typed!r}, which {one_of(typed, declared)}")
        defaults[name] = value
    return defaults


def default_for(name: str, settings: Settings) -> Any:
    """What the `settings` fill in for the input with this `name`, or an empty cell."""
    given = settings.defaults.items()
    return next((value for typed, value in given if input_named(str(typed), [name])), "")


def _advice(sheet: Sheet, matching: Matching, missing: Settings) -> SettingsError | None:
    lines = list(matching.doubts)
    if names := [*missing.columns.values(), *missing.defaults]:
        lines.append(f"no column gives {', '.join(map(str, names))}; {headers_found(sheet)}")
    return (
        SettingsError("\n".join(lines), Settings(matching.suggested) | missing) if lines else None
    )


def _opened(
    source: Source,
    declared: Mapping[str, Input],
    options: ReadOptions,
    words: HeaderWords,
    later: Collection[str],
) -> tuple[Sheet, Vocabulary]:
    stated = options.settings.columns
    if options.used is not None:
        fits = Vocabulary(declared, words).can_be_stated
        stated = {header: name for header, name in stated.items() if fits(name)}
    vocabulary = Vocabulary(declared, words, later, stated)
    with errors_named_after(source):
        sheet = open_sheet(source, vocabulary, options)
    present = set(map(vocabulary.stated_as, sheet.header))
    for key in vocabulary.stated.keys() - present:
        if options.used is not None or options.may_lack(key):
            del vocabulary.stated[key]
    if options.used is not None:
        options.used.update(vocabulary.stated)
    return sheet, vocabulary


def _models_named(sheet: Sheet, vocabulary: Vocabulary, defaults: Mapping[str, Any]) -> set[str]:
    named = {as_text(defaults.get("model", ""))}
    for header, column in zip(sheet.header, sheet.columns, strict=True):
        if (meaning := vocabulary.meaning(header)) and meaning.names == ("model",):
            named.update(map(as_text, set(column.tolist())))
    return named


def _texts(cells: Array, default: Any) -> Array:
    if default is None:
        return cells
    return np.array([cell if as_text(cell) else default for cell in cells.tolist()], object)


def read_table(
    source: Source,
    kind: str,
    declared: Mapping[str, Input],
    options: ReadOptions,
    words: HeaderWords,
    lacking: Lacking,
    later: Collection[str] = (),
    must_be_complete: bool = True,
    reshape: Callable[[Sheet, Vocabulary], Sheet] | None = None,
    may_be_empty: bool = False,
    unwanted: Callable[[Collection[str]], Collection[str]] | None = None,
    may_be_uncertain: bool = False,
) -> Table:
    """The `declared` inputs in a `source`, which is a `kind` of table, read with the `options`.

    `words` are the synonyms of their headers. `lacking` says which inputs a table still needs, and
    how to supply them. If the table `must_be_complete`, a lack is an error, and otherwise the
    caller may fill it.

    A column for one of the `later` inputs stays the user's own, and may also be adopted. `reshape`
    changes the raw sheet before its headers are matched. A table with no rows is refused, unless it
    `may_be_empty`. From the models that the table names, `unwanted` gives the inputs that none of
    them has and whose columns are therefore the user's own. Only a table that `may_be_uncertain`
    can have fuzzy or random cells.
    """
    defaults = _defaults(options.settings.defaults, declared)
    sheet, vocabulary = _opened(source, declared, options, words, later)
    if unwanted:
        stated = {name for meaning in vocabulary.stated.values() for name in meaning.names}
        hidden = set(unwanted(_models_named(sheet, vocabulary, defaults))) - {*stated, *defaults}
        declared = {name: each for name, each in declared.items() if name not in hidden}
        vocabulary, earlier_vocabulary = Vocabulary(declared, words, later), vocabulary
        vocabulary.stated = earlier_vocabulary.stated
    textual = {name for name, declaration in declared.items() if declaration.domain == "text"}
    with errors_named_after(source):
        _check_cell_lengths(sheet)
        raw, sheet = sheet, reshape(sheet, vocabulary) if reshape else sheet
        record = recorded(source, kind, raw, sheet, options)
        check_columns(record, vocabulary, options)
        for header in set(raw.header) - set(sheet.header):
            vocabulary.stated.pop(vocabulary.stated_as(header) or "", None)
        matching = match_columns(sheet, vocabulary, defaults)
        record.inputs |= {sheet.header[k]: name for name, k in matching.inputs.items()}
        record.adopted = {sheet.header[k]: name for name, k in matching.adopted.items()}
        present = {*matching.inputs, *matching.adopted}
        found_inputs = present - {"name"}
        missing = lacking({*present, *defaults, *matching.suggested.values()})
        advice = _advice(sheet, matching, missing)
        if advice and (
            matching.doubts or not found_inputs or (must_be_complete and matching.was_refused)
        ):
            raise advice
        sheet, units = column_units(sheet, matching, vocabulary.declared)
        if not len(sheet.places) and sheet.header_place != "header" and not may_be_empty:
            raise TableError("has a header but no rows")

        def read(positions: Mapping[str, int]) -> ColumnValues:
            cells = {
                name: sheet.shown_cells(k) if declared[name].is_number else sheet.columns[k]
                for name, k in positions.items()
                if name not in ("name", *textual)
            }
            filling = {name: value for name, value in defaults.items() if name not in textual}
            reading = read_uncertain_values if may_be_uncertain else read_values
            return reading(sheet, cells, declared, options.decimal, units, filling)

        values = read_adopting(sheet, matching, vocabulary, read)
    note_readings(sheet, matching, vocabulary.declared, units, values)
    if any(
        cell.cause == NEEDS_TIME_UNIT
        for cells in values.misread.values()
        for cell in cells.values()
    ):
        advice = _advice(sheet, matching, missing | Settings(defaults={"time_unit": "UNIT"}))
    extras = _own_columns(sheet, matching)
    earlier = enumerate(map(as_text, extras.pop(READ_ERROR, [])))
    names = None
    positions = matching.inputs | matching.adopted
    texts = {name: repeated("", len(sheet.places)) for name in textual & defaults.keys()}
    texts |= {name: sheet.columns[k] for name, k in positions.items() if name in textual}
    if (k := positions.get("name")) is not None:
        names = np.array([as_text(name) for name in sheet.columns[k].tolist()], object)
    adopted = {sheet.header[k]: name for name, k in matching.adopted.items()}
    record.adopted = adopted
    record.remarks = {name: unit.time_text(declared[name]) for name, unit in units.items()}
    return Table(
        names=names,
        values=values.columns,
        choices=values.choices,
        extras=extras,
        misread=values.misread,
        broken=sheet.broken | {row: cause for row, cause in earlier if cause},
        sheet=sheet,
        decimal=options.decimal,
        adopted=adopted,
        defaulted=values.defaulted,
        advice=advice,
        texts={name: _texts(cells, defaults.get(name)) for name, cells in texts.items()},
        headers={name: sheet.header[k] for name, k in positions.items()},
        formatted={sheet.header[k]: cells for k, cells in sheet.formatted.items()},
        in_working_days=values.in_working_days,
        uncertain=values.uncertain,
        integers=values.integers,
    )


def read_keywords(keywords: Mapping[str, Any], declared: Mapping[str, Input]) -> Table:
    """Python keywords as a table of one row, so that they follow the same rules as a file."""
    sheet = sheet_of_keywords(keywords)
    values = read_uncertain_values(sheet, dict(zip(keywords, sheet.columns, strict=True)), declared)
    return Table(
        None,
        values.columns,
        values.choices,
        {},
        values.misread,
        {},
        sheet,
        integers=values.integers,
        uncertain=values.uncertain,
    )
