"""The modules that pickles from earlier releases name, and that have since moved."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "analysis.plan_tables": "reporting.plan.tables",
    "formulations.buying": "formulations.cycle.buying",
    "formulations.choices": "formulations.definitions.choose",
    "formulations.model": "formulations.definitions.model",
    "formulations.own_functions": "formulations.definitions.own_functions",
}


class _MovedModule(ModuleType):
    """Stands in for a module that has moved, and imports the new one when a pickle asks."""

    def __getattr__(self, name: str) -> Any:
        # Tools that look through all loaded modules ask for names such as `__file__`.
        if name.startswith("__"):
            raise AttributeError(name)
        successor = _MOVED[self.__name__.removeprefix("perishlot.")]
        return getattr(import_module(f"perishlot.{successor}"), name)


def register_former_names() -> None:
    """Lets `pickle` import each of those modules."""
    for former in _MOVED:
        sys.modules[f"perishlot.{former}"] = _MovedModule(f"perishlot.{former}")
