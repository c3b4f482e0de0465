"""Which of a plan's notes and problems go to standard error. The page and the workbook have all."""

import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from perishlot.cli.output import warn
from perishlot.data.sheet import RoutineNote

_MOST_LINES = 10
# However many notes there are, so many of the problems are shown.
_FEWEST_PROBLEMS = 3


class Note(NamedTuple):
    """A note with this `text`. One that `is_bare` is shown without the program's name."""

    text: str
    is_routine: bool = False
    is_bare: bool = False

    def __str__(self) -> str:
        return self.text if self.is_bare else f"perishlot: {self.text}"


@contextmanager
def held_back() -> Iterator[list[Note]]:
    """Gives a list that gathers the warnings. If the run fails, they are shown before its error."""
    notes: list[Note] = []
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, category, *_, **__: notes.append(
            Note(str(message), issubclass(category, RoutineNote))
        )
        try:
            yield notes
        except BaseException:
            warn(map(str, notes))
            raise


def few_lines(
    notes: list[Note],
    known: Collection[str],
    left_out: list[str],
    problems: list[str],
    closing: list[str],
) -> list[str]:
    """Ten lines, or more if the files or the orders are unusual.

    What is `left_out` and the `closing` lines are always shown. So is each of the `notes` that is
    neither routine nor `known` from the last morning, since it may tell of a misread file. The
    first `problems` come next, and the other notes take any room that is left.
    """
    new = [each for each in notes if not (each.is_routine or each.text in known)]
    others = sorted((each for each in notes if each not in new), key=lambda each: each.is_routine)
    room = _MOST_LINES - len(new) - len(left_out) - len(closing)
    if len(problems) + len(others) <= max(room, 0):
        return [*map(str, notes), *left_out, *problems, *closing]
    shown_problems = problems[: max(room - 1, _FEWEST_PROBLEMS)]
    shown_notes = [*new, *others[: max(room - 1 - len(shown_problems), 0)]]
    counts = {"problem": len(problems) - len(shown_problems), "note": len(notes) - len(shown_notes)}
    rest = [f"{count:,} more {what}{'s' * (count > 1)}" for what, count in counts.items() if count]
    pointer = [f"and {' and '.join(rest)}; see -o plan.html or -o plan.xlsx"] if rest else []
    in_order = [str(each) for each in notes if each in shown_notes]
    return [*in_order, *left_out, *shown_problems, *pointer, *closing]
