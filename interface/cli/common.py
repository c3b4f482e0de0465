"""What the commands share: their scenarios, workers, notes and exit status."""

from __future__ import annotations

from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perishlot.cli.output import summarised, warn, wrapped
from perishlot.data.column_record import layouts_of
from perishlot.data.files.sources import ReadOptions
from perishlot.data.files.writing import Tabular, check_destination, replacing
from perishlot.data.saved_call import as_saved
from perishlot.data.settings import Settings, for_command_line
from perishlot.data.settings_file import read_settings, settings_from, settings_text
from perishlot.data.tables.scenario_files import load_scenarios
from perishlot.formulations.inputs.scenarios import Faults, Scenarios
from perishlot.own_models import catalogue_of
from perishlot.progress import progress_bar

if TYPE_CHECKING:
    from perishlot.solvers.tables.workers import Workers


def read_options(arguments: Namespace) -> ReadOptions:
    """How the `arguments` say that their tables are to be read."""
    if arguments.save_settings:
        check_destination(arguments.save_settings, arguments.file)
        if arguments.save_settings.suffix.lower() != ".toml":
            raise ValueError(f"{arguments.save_settings}: end the name in .toml")
    settings = settings_from(arguments.settings, dict(arguments.column), dict(arguments.set))
    dates, zone = (getattr(arguments, name, None) for name in ("dates", "time_zone"))
    # Saving the settings again confirms the columns, but never in a run that sends orders.
    is_confirming = bool(arguments.save_settings) and not getattr(arguments, "send", None)
    return ReadOptions(
        *(arguments.sheet, arguments.decimal, arguments.encoding, settings, dates, zone),
        accepts_changes=is_confirming or getattr(arguments, "check", False),
    )


def save_settings(
    arguments: Namespace, options: ReadOptions, call: dict[str, Any] | None = None
) -> None:
    """Saves the settings in the `options`, if the `arguments` ask for that.

    Call it after the file was read, so that settings which fail never replace some that worked.
    Without a `call` of `plan`, that of the settings which were read is kept.
    """
    if arguments.save_settings:
        if call is None:
            call = read_settings(arguments.settings)[1] if arguments.settings else {}
        path, layouts = arguments.save_settings, layouts_of(options.records)
        headers = {header for record in options.records for header in record.samples}
        columns = {
            header: name
            for header, name in options.settings.columns.items()
            if header in headers or not options.may_lack(header)
        }
        settings = replace(options.settings, columns=columns) | Settings(seen=layouts)
        earlier = path if path.exists() else arguments.settings
        text = settings_text(settings, as_saved(call, path.parent), earlier)
        with replacing(path) as file:
            file.write(text)


def scenarios_named(arguments: Namespace) -> Scenarios:
    """The items in the file of the `arguments`, with their demand from any sales."""
    options = read_options(arguments)
    catalogue = catalogue_of(arguments.models)
    if sales := getattr(arguments, "sales", None):
        from perishlot.analysis.demand.for_items import load_with_sales

        scenarios = load_with_sales(arguments.file, sales, options, catalogue)
    else:
        scenarios = load_scenarios(arguments.file, options, catalogue)
    if hasattr(arguments, "criterion") and (arguments.outcomes or arguments.criterion != "mean"):
        from perishlot.data.tables.outcome_tables import with_outcomes

        scenarios = with_outcomes(scenarios, arguments.outcomes, arguments.criterion, options)
    save_settings(arguments, options)
    warn(own_columns_lines(scenarios))
    return scenarios


def own_columns_lines(scenarios: Scenarios) -> list[str]:
    """A line that names the columns of the `scenarios` that are not inputs, if there are any."""
    used = (*scenarios.adopted, *scenarios.joined_on)
    idle = [name for name in scenarios.extras if name not in used]
    return [f"not inputs, so they change no answer: {', '.join(idle)}"] if idle else []


def source_name(arguments: Namespace) -> str:
    """What a page calls the file of the `arguments`."""
    return "standard input" if arguments.file == "-" else Path(arguments.file).name


def check_pictures(arguments: Namespace, names: Iterable[str]) -> None:
    """Refuses `arguments` that ask for pictures of items that are not among the `names`."""
    if arguments.pictures < 0:
        raise ValueError(f"--pictures must be 0 or more, not {arguments.pictures}")
    for name in set(arguments.item or ()) - set(names):
        raise ValueError(f"--item {name!r} is not a name in {arguments.file}")


@contextmanager
def workers_for(
    arguments: Namespace, otherwise: Callable[[int, int], None] | None = None
) -> Iterator[Workers]:
    """The workers that the `arguments` ask for, with a progress bar.

    `otherwise` shows the progress where there is no terminal for a bar.
    """
    from perishlot.solvers.tables.workers import working

    with progress_bar() as bar, working(arguments.workers, None, bar or otherwise) as workers:
        yield workers


def fault_lines(scenarios: Scenarios, faults: Faults) -> list[str]:
    """Lines for the `faults` of some `scenarios`. Those of one kind and column share a line."""
    row_faults = [(row, fault) for row in sorted(faults) for fault in faults[row]]
    repeats = Counter((fault.column, fault.cause) for _, fault in row_faults)
    notes = []
    for row, fault in row_faults:
        place = f"{scenarios.place_word} {scenarios.places[row]}"
        if repeats[fault.column, fault.cause] > 1 and fault.value:
            place = f"{place} ({fault.value})"
            fault = fault._replace(value="")
        notes.append((place, str(fault)))
    return summarised(notes)


def advise(arguments: Namespace, scenarios: Scenarios, statuses: Iterable[str]) -> None:
    """Tells how to supply what the `scenarios` lack, if their `statuses` show that it matters.

    The advice repeats the command in the `arguments`.
    """
    if scenarios.advice and {"invalid", "unbounded"} & set(statuses):
        warn(for_command_line(scenarios.advice, arguments.typed).split("\n"))


def notes_on(table: Tabular, chosen: Any) -> list[str]:
    """The messages of the `chosen` rows of a `table`, one line for each distinct one.

    Warnings are left out, since they are summed up on standard error.
    """
    is_noted = chosen & (table["message"] != "")
    notes = (
        message.partition("warning: ")[0].removesuffix("; ")
        for message in table["message"][is_noted]
    )
    return summarised(pair for pair in zip(table["name"][is_noted], notes, strict=True) if pair[1])


def with_notes(text: str, notes: list[str]) -> str:
    """A `text` with some `notes` below it."""
    return "\n".join([text, *([""] if notes else []), *map(wrapped, notes)])


def exit_status(statuses: Iterable[str], *good: str) -> int:
    """0 if all the `statuses` are `good`, which is `optimal` unless others are named.

    Otherwise it is 1, and their counts go to standard error.
    """
    counts = Counter(statuses)
    if set(counts) <= {*(good or ["optimal"]), "inactive"}:
        return 0
    rows = f"{counts.total():,} rows" if counts.total() > 1 else "1 row"
    warn([f"{rows}: " + ", ".join(f"{n:,} {status}" for status, n in counts.most_common())])
    return 1
