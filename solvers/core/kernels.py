"""A template block compiled to functions that evaluate many points and rows in one call.

Such a function is a kernel. Building one takes far longer than running it on a whole table, so
those of the built-in models are cached on disk. The cache is keyed by the source that shapes them.
"""

import platform
import sys
from functools import cache, cached_property, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import casadi

from perishlot import formulations
from perishlot.formulations.cycle.blocks.layouts import Layout
from perishlot.formulations.cycle.quadrature import Rule, gauss
from perishlot.solvers.bridge.disk_cache import CacheSection, DiskCache, cache_for
from perishlot.solvers.bridge.evaluators.vectorised import Vectorised

# The columns of `taylor` and `slope`; derivatives are by (stock_time, shortage_time), and a
# Hessian is its three distinct entries. LOG_Q is of what the cycle needs, without any surplus.
COST, MAGNITUDE, LOG_Q = 0, 1, 2
GRADIENT, Q_GRADIENT = slice(3, 5), slice(5, 7)
HESSIAN, Q_HESSIAN = slice(7, 10), slice(10, 13)
WIDTHS = {"value": 3, "cost_slope": 5, "slope": 7, "taylor": 13}


@cache
def _disk_cache() -> DiskCache | None:
    """The cache of kernels, keyed by their source and by the libraries that build them."""
    core = Path(__file__).parent
    sources = sorted(Path(formulations.__file__).parent.rglob("*.py"))
    sources += [core / "kernels.py", core / "symbolic.py"]
    for module in ("reading/translation.py", "evaluators/vectorised.py", "evaluators/steps.py"):
        sources.append(core.parent / "bridge" / module)
    # Pyomo's version is read from its file, as importing it takes a tenth of a second.
    pyomo: Any = find_spec("pyomo")
    sources.append(Path(pyomo.origin).parent / "version/info.py")
    return cache_for(sources, casadi.__version__, sys.version, platform.machine())


def _section(build: str, layout: Layout, rule: Rule) -> CacheSection:
    """Where the kernels of a `layout` and `rule` are cached.

    A user's functions may depend on anything at all, so their kernels are not kept.
    """
    if layout.model.is_users:
        return CacheSection()
    # The nodes come from LAPACK, whose last bits differ between machines that share a home.
    nodes = [gauss(count) for count in (rule.nodes, rule.shortage_nodes) if count]
    return CacheSection(_disk_cache(), repr((build, layout.model.name, layout[1:], rule, nodes)))


class Kernel:
    """One layout under one quadrature rule. Each function is loaded or compiled on first use."""

    def __init__(self, build: str, layout: Layout, rule: Rule) -> None:
        self._build = build
        self._layout = layout
        self._rule = rule
        self._section = _section(build, layout, rule)
        self._functions: dict[tuple[Any, ...], Vectorised] = {}
        self.param_names: tuple[str, ...] = self._section.kept(
            lambda: self._symbolic.param_names,
            lambda names: " ".join(names).encode(),
            lambda text: tuple(text.decode().split()),
        )

    @cached_property
    def _symbolic(self) -> Any:
        from perishlot.solvers.core.symbolic import symbolic

        return symbolic(self._build, self._layout, self._rule)

    def _vectorised(self, method: str, *arguments: Any) -> Vectorised:
        if (key := (method, *arguments)) not in self._functions:
            self._functions[key] = Vectorised(
                lambda: getattr(self._symbolic, method)(*arguments), self._section.within(key)
            )
        return self._functions[key]

    def joint(self, moving: tuple[int, ...], choices: int) -> Vectorised:
        """A function of the policy and its chosen inputs, for so many `choices`.

        For the cost and then log Q, it gives the value, the gradient and the Hessian's lower
        triangle. Beside the two times, a point has a move for each choice. After the Params come,
        choice by choice, the rates at which a move changes those of them that are `moving`.
        """
        return self._vectorised("joint", moving, choices)

    def function(self, kind: str, with_q: bool) -> Vectorised:
        """`with_q` adds the derivatives of log Q, which only rows with order limits need."""
        return self._vectorised("function", kind, with_q)


_kernel = lru_cache(maxsize=256)(Kernel)


def kernel_for(kind: str, layout: Layout, rule: Rule) -> Kernel:
    """The kernel that has one `kind` of output, for a `layout` under a quadrature `rule`.

    Beside the kinds in WIDTHS, there are "chain", "figures" and "profile".
    """
    return _kernel("build_profile" if kind == "profile" else "build_template", layout, rule)
