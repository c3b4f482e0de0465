"""Makes our solvers known to Pyomo, without importing Pyomo before the user does."""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import Any

_FACTORY_MODULE = "pyomo.opt.base.solvers"
_SOLVERS = {
    "perishlot": ("CaseSolver", "Models with perishlot's blocks, integers and disjunctions"),
    "perishlot.ipopt": ("IpoptSolver", "IPOPT in process, with derivatives from CasADi"),
}


def _create(class_name: str, **settings: Any) -> Any:
    return getattr(import_module("perishlot.solvers.embedded.plugins"), class_name)(**settings)


def _register(module: Any) -> None:
    for name, (class_name, description) in _SOLVERS.items():
        module.SolverFactory.register(name, doc=description)(partial(_create, class_name))


class _AfterPyomo:
    """An import hook that registers our solvers once Pyomo is loaded.

    Pyomo has no entry point for solvers.
    """

    _searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != _FACTORY_MODULE or self._searching:
            return None
        self._searching = True
        spec: Any = find_spec(name)
        run_module = spec.loader.exec_module

        def run_and_register(module: Any) -> None:
            run_module(module)
            _register(module)

        spec.loader.exec_module = run_and_register
        wrapped_spec: ModuleSpec = spec
        return wrapped_spec


def register_solvers() -> None:
    """Registers them now if Pyomo is loaded, and otherwise as soon as it is."""
    if _FACTORY_MODULE in sys.modules:
        _register(sys.modules[_FACTORY_MODULE])
    else:
        sys.meta_path.insert(0, _AfterPyomo())
