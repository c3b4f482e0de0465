"""Records each table's columns as it is read, and asks if they are not those in the settings."""

from perishlot.data.column_record import FileRecord, changes_in
from perishlot.data.files.sources import ReadOptions, Source, is_read_already, name_of
from perishlot.data.headers.matching import is_unnamed
from perishlot.data.headers.meanings import Vocabulary
from perishlot.data.settings import ChangedColumnsError, Settings
from perishlot.data.sheet import Sheet, note
from perishlot.data.values.cells import as_text
from perishlot.formulations.aliases import Array

_ROWS_SAMPLED, _VALUES_SHOWN, _LONGEST_VALUE = 200, 3, 24


def _samples(cells: Array) -> list[str]:
    texts = (as_text(cell).removesuffix(" 00:00:00") for cell in cells[:_ROWS_SAMPLED].tolist())
    distinct = list(dict.fromkeys(filter(None, texts)))[:_VALUES_SHOWN]
    return [text[:_LONGEST_VALUE] + "…" * (len(text) > _LONGEST_VALUE) for text in distinct]


def recorded(
    source: Source, kind: str, raw: Sheet, shaped: Sheet, options: ReadOptions
) -> FileRecord:
    """The record of a `source` of some `kind`, which is added to those of the `options`.

    Its `raw` sheet is as it was found, and the `shaped` one has a row for each quantity.
    """
    samples = {}
    for k, (header, cells) in enumerate(zip(raw.header, raw.columns, strict=True)):
        if not is_unnamed(header):
            samples[f"{header}_{k + 1}" if header in samples else header] = _samples(cells)
    dates = [header for header, meaning in shaped.spread.items() if not meaning]
    record = FileRecord(kind, name_of(source), samples, dates, dict(shaped.spread))
    if not is_read_already(source):
        options.records.append(record)
    return record


def check_columns(record: FileRecord, vocabulary: Vocabulary, options: ReadOptions) -> None:
    """Asks about the columns of a `record` that differ from those that the `options` have seen.

    A new one is no question if the user has stated it to the `vocabulary`.
    """
    if record not in options.records:
        return
    changes = changes_in(record, options.settings.seen)
    stated = {str(header).strip().casefold() for header in options.settings.columns}
    changes = changes._replace(new=[each for each in changes.new if each.casefold() not in stated])
    if not any(changes):
        return
    if options.accepts_changes:
        note(f"in the {record.kind} table, {changes}")
        return
    inputs = {}
    for header in changes.new:
        meaning = vocabulary.meaning(header)
        inputs[header] = meaning.names[0] if meaning and meaning.names else ""
    raise ChangedColumnsError(str(changes), Settings(inputs))
