"""A template block compiled to functions that evaluate many points and rows in one call."""

import platform
import sys
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.version import version as pyomo_version

from perishlot.formulations import template
from perishlot.formulations.aliases import Expr
from perishlot.formulations.layouts import Layout
from perishlot.formulations.quadrature import Rule, gauss
from perishlot.formulations.template import build_curves, build_profile, build_template
from perishlot.solvers.bridge.disk_cache import DiskCache, Shelf, cache_for
from perishlot.solvers.bridge.translation import Translator, UnsupportedModelError
from perishlot.solvers.bridge.vectorised import Vectorised

# The columns of `taylor` and `slope`; derivatives are by (stock_time, shortage_time), and a
# Hessian is its three distinct entries. LOG_Q is of what the cycle needs, without any surplus.
COST, MAGNITUDE, LOG_Q = 0, 1, 2
GRADIENT, Q_GRADIENT = slice(3, 5), slice(5, 7)
HESSIAN, Q_HESSIAN = slice(7, 10), slice(10, 13)
WIDTHS = {"value": 3, "cost_slope": 5, "slope": 7, "taylor": 13}


Definition = tuple[list[Any], list[Any]]
Build = Callable[[Layout, Rule], Any]


class _Symbolic:
    """A template in CasADi's symbols. Its methods give a function's inputs and outputs."""

    def __init__(self, block: Any, positive_bases: bool) -> None:
        self._x = casadi.SX.sym("x", 2)
        symbols: dict[str, Any] = {}

        def leaf(node: Expr) -> Any:
            if node is block.stock_time or node is block.shortage_time:
                return self._x[int(node is block.shortage_time)]
            if node.is_constant() or node.parent_block() is not block:
                return float(node())  # a Param or Var that a user's function brought along
            return symbols.setdefault(node.local_name, casadi.SX.sym(node.local_name))

        translate = Translator(leaf, positive_bases)
        self._figures = [translate(figure) for figure in block.figures.values()]
        if block.component("charged_cost") is not None:
            log_q = casadi.log(translate(block.needed) + 1e-100)
            self._values = [translate(block.charged_cost), translate(block.magnitude), log_q]
        self.param_names = tuple(sorted(symbols))
        self._inputs = [self._x, casadi.vcat([symbols[name] for name in self.param_names])]

    def joint(self, moving: tuple[int, ...], choices: int) -> Definition:
        x, params = self._inputs
        moves, rates = casadi.SX.sym("move", choices), casadi.SX.sym("rate", len(moving), choices)
        moved = casadi.SX(params)
        moved[list(moving)] += casadi.mtimes(rates, moves)
        point, outputs = casadi.vertcat(x, moves), []
        for value in casadi.substitute(
            [self._values[COST], self._values[LOG_Q]], [params], [moved]
        ):
            hessian, gradient = casadi.hessian(value, point)
            pairs = zip(*np.tril_indices(2 + choices), strict=True)
            outputs += [value, gradient, *(hessian[int(i), int(j)] for i, j in pairs)]
        return [point, casadi.vertcat(params, casadi.vec(rates))], outputs

    def function(self, kind: str, with_q: bool) -> Definition:
        if kind not in WIDTHS or kind == "value":
            return self._inputs, self._values if kind == "value" else self._figures
        varying = [self._values[COST], self._values[LOG_Q] if with_q else casadi.SX(0)]
        varying = varying[:1] if kind == "cost_slope" else varying
        gradients = [casadi.gradient(of, self._x) for of in varying]
        outputs = self._values + gradients
        for gradient in gradients if kind == "taylor" else ():
            hessian = casadi.jacobian(gradient, self._x, {"symmetric": True})
            outputs += [hessian[0, 0], hessian[0, 1], hessian[1, 1]]
        # Finding repeats takes a tenth off, which only the scan's many points repay.
        return self._inputs, casadi.cse(outputs) if kind == "cost_slope" else outputs


@cache
def _disk_cache() -> DiskCache | None:
    """Keyed by the source that shapes a kernel, and by the libraries that build and store it."""
    bridge = Path(__file__).parents[1] / "bridge"
    sources = [*sorted(Path(template.__file__).parent.rglob("*.py")), Path(__file__)]
    sources += [bridge / f"{of}.py" for of in ("translation", "vectorised", "programs/program")]
    return cache_for(sources, casadi.__version__, pyomo_version, sys.version, platform.machine())


def _shelf(build: Build, layout: Layout, rule: Rule) -> Shelf:
    """A user's functions may depend on anything at all, so their kernels are not kept."""
    if layout.model.is_users:
        return Shelf()
    # The nodes come from LAPACK, whose last bits differ between machines that share a home.
    nodes = [gauss(count) for count in (rule.nodes, rule.shortage_nodes) if count]
    return Shelf(_disk_cache(), repr((build.__name__, layout.model.name, layout[1:], rule, nodes)))


class Kernel:
    """One layout under one quadrature rule. Each function is loaded or compiled on first use."""

    def __init__(self, build: Build, layout: Layout, rule: Rule) -> None:
        self._build, self._layout, self._rule = build, layout, rule
        self._shelf = _shelf(build, layout, rule)
        self._functions: dict[tuple[Any, ...], Vectorised] = {}
        self.param_names: tuple[str, ...] = self._shelf.kept(
            lambda: self._symbolic.param_names,
            lambda names: " ".join(names).encode(),
            lambda text: tuple(text.decode().split()),
        )

    @cached_property
    def _symbolic(self) -> _Symbolic:
        model = self._layout.model
        with PauseGC():
            try:
                return _Symbolic(self._build(self._layout, self._rule), not model.is_users)
            except UnsupportedModelError as error:
                raise model.own.error(str(error)) from None

    def _vectorised(self, method: str, *arguments: Any) -> Vectorised:
        if (key := (method, *arguments)) not in self._functions:
            self._functions[key] = Vectorised(
                lambda: getattr(self._symbolic, method)(*arguments), self._shelf.within(key)
            )
        return self._functions[key]

    def joint(self, moving: tuple[int, ...], choices: int) -> Vectorised:
        """For the cost and then log Q: the value, the gradient and the Hessian's lower triangle.

        Beside the two times, a point has a move for each choice. After the Params come, choice by
        choice, the rates at which a move changes those of them that are `moving`.
        """
        return self._vectorised("joint", moving, choices)

    def function(self, kind: str, with_q: bool) -> Vectorised:
        """`with_q` adds the derivatives of log Q, which only rows with order limits need."""
        return self._vectorised("function", kind, with_q)


_kernel = lru_cache(maxsize=256)(Kernel)


def kernel_for(kind: str, layout: Layout, rule: Rule) -> Kernel:
    """Beside the kinds in WIDTHS, there are "figures", "profile" and "curves"."""
    build = {"profile": build_profile, "curves": build_curves}.get(kind, build_template)
    return _kernel(build, layout, rule)
