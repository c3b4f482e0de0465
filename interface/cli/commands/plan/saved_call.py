"""The arguments of `perishlot plan`, completed from its settings file."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from perishlot.data.saved_call import KEYS
from perishlot.planning import DEFAULT_DAYS, call_in
from perishlot.solvers.plans.schedule import DEFAULT_GAP

_DEFAULTS = {"days": DEFAULT_DAYS, "gap": DEFAULT_GAP, "view": "orders", "pictures": 12}


def complete(arguments: Namespace) -> dict[str, Any]:
    """Fills in the `arguments` that were not typed, and gives the whole call."""
    typed = vars(arguments) | {"items": arguments.file}
    call = call_in(arguments.settings, {key: typed[key] for key in (*KEYS, "relist")})
    # A typed format asks for standard output, and a typed file says what its own format is.
    for key, rival in (("format", "output"), ("output", "format")):
        if typed[key] is not None and typed[rival] is None:
            call.pop(rival, None)
    if "items" not in call:
        raise ValueError("name the FILE of items, or give --settings with items under [plan]")
    vars(arguments).update(_DEFAULTS | call, file=call["items"])
    if arguments.check:
        # The saved output is the plan's, which a check must not replace.
        arguments.output, arguments.format = typed["output"], typed["format"]
    arguments.output = arguments.output and Path(arguments.output)
    arguments.sheet = None if arguments.sheet is None else str(arguments.sheet)
    return call


def for_tomorrow(call: dict[str, Any]) -> dict[str, Any]:
    """A `call` without what belongs to its own day, to save for next time."""
    return {key: value for key, value in call.items() if key not in ("start", "relist")}
