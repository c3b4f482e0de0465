"""The columns that each file had, and what each was read as."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from perishlot.data.display import first_few
from perishlot.formulations.inputs.validation import shown

# By kind of table, the headers of each of its files.
Layouts = Mapping[str, Sequence[Sequence[str]]]
NOT_USED = "not used"


class ColumnReading(NamedTuple):
    """One column of a `file`, which is a table of some `kind`, with a few of its `values`."""

    kind: str
    file: str
    header: str
    values: str
    read_as: str


@dataclass
class FileRecord:
    """`samples` has a few values of each column, by header, and `inputs` what some are read as.

    `adopted` is the table's own mapping of that name, so it grows as columns are recognised. Some
    inputs have `remarks`, such as their unit. The headers of a wide table that are `dates` change
    from day to day.
    """

    kind: str
    file: str
    samples: dict[str, list[str]]
    dates: Collection[str] = ()
    inputs: dict[str, str] = field(default_factory=dict)
    adopted: Mapping[str, str] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)

    @property
    def layout(self) -> list[str]:
        return [" ".join(header.split()) for header in self.samples if header not in self.dates]

    def readings(self) -> Iterator[ColumnReading]:
        """A row for each column. Those of a wide table's dates share one."""
        for header, values in self.samples.items():
            if header not in self.dates:
                name = self.inputs.get(header) or self.adopted.get(header, "")
                read_as = f"{name} {self.remarks.get(name, '')}".strip() or NOT_USED
                yield ColumnReading(self.kind, self.file, header, ", ".join(values), read_as)
        if dates := list(self.dates):
            values, span = self.samples[dates[0]], f"{dates[0]} to {dates[-1]}"
            yield ColumnReading(self.kind, self.file, span, ", ".join(values), "quantity by date")


def layouts_of(records: Sequence[FileRecord]) -> dict[str, list[list[str]]]:
    """The distinct layouts among some `records`, by kind of table."""
    layouts = dict[str, list[list[str]]]()
    for record in records:
        if record.layout not in (of_kind := layouts.setdefault(record.kind, [])):
            of_kind.append(record.layout)
    return layouts


class Changes(NamedTuple):
    """The headers that are `new` in a file, and those that are `gone` from it."""

    new: list[str]
    gone: list[str]

    def __str__(self) -> str:
        parts = [
            f"{first_few(list(map(shown, headers)))} {'is' if len(headers) == 1 else 'are'} {what}"
            for what, headers in self._asdict().items()
            if headers
        ]
        return f"the columns have changed since the settings were saved: {', and '.join(parts)}"


def changes_in(record: FileRecord, saved: Layouts) -> Changes:
    """How the file of a `record` differs from the nearest `saved` layout of its kind, if any."""

    def lacking(headers: Sequence[str], others: Sequence[str]) -> list[str]:
        known = {other.casefold() for other in others}
        return [header for header in headers if header.casefold() not in known]

    candidates = (
        Changes(lacking(record.layout, layout), lacking(layout, record.layout))
        for layout in saved.get(record.kind, ())
    )
    return min(candidates, key=lambda each: len(each.new + each.gone), default=Changes([], []))
