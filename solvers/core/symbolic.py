"""A template in CasADi's symbols, with the derivatives that each kind of kernel needs."""

from typing import Any, NamedTuple

import casadi
import numpy as np
from pyomo.common.gc_manager import PauseGC

from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.blocks import template
from perishlot.formulations.cycle.blocks.layouts import Layout
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.solvers.bridge.reading.translation import Translator, UnsupportedModelError

Definition = tuple[list[Any], list[Any]]


class _Run(NamedTuple):
    """The symbol for the `time` of a production run, its `equation`, and the `solution` of that."""

    time: Any
    equation: Any
    solution: Any


def _derivatives(values: list[Any], point: Any, run: _Run | None) -> list[tuple[Any, Any, Any]]:
    """Each of the `values`, with its gradient and its Hessian by the `point`.

    The time of a `run` moves with the point so that its equation still holds, as in the implicit
    function theorem. That spares differentiating the Newton steps of its solution twice.
    """
    size = point.numel()
    variables, moves = point, casadi.SX.eye(size)
    if run:
        variables = casadi.vertcat(point, run.time)
        slopes = casadi.gradient(run.equation, variables)
        moves = casadi.vertcat(moves, -slopes[:size].T / slopes[size])
    gradients = [moves.T @ casadi.gradient(value, variables) for value in values]
    hessians = casadi.vertsplit(casadi.jtimes(casadi.vcat(gradients), variables, moves), size)
    return list(zip(values, gradients, hessians, strict=True))


def _lower_triangle(matrix: Any) -> list[Any]:
    pairs = zip(*np.tril_indices(matrix.size1()), strict=True)
    return [matrix[int(i), int(j)] for i, j in pairs]


def _solved(outputs: list[Any], run: _Run | None) -> list[Any]:
    """The `outputs`, with the time of a `run` replaced by its solution."""
    return list(casadi.substitute(outputs, [run.time], [run.solution])) if run else outputs


class Symbolic:
    """What states a function: its methods give the function's inputs and outputs."""

    def __init__(self, block: Any, positive_bases: bool) -> None:
        variables = [block.stock_time, block.shortage_time]
        variables += [] if block.component("_origin") is None else [block._origin]
        self._x = casadi.SX.sym("x", len(variables))
        variable_symbols = {id(variable): self._x[k] for k, variable in enumerate(variables)}
        if (run_time := block.component("_run_time")) is not None:
            variable_symbols[id(run_time)] = casadi.SX.sym("run_time")
        symbols: dict[str, Any] = {}

        def leaf(node: Expr) -> Any:
            if id(node) in variable_symbols:
                return variable_symbols[id(node)]
            if node.is_constant() or node.parent_block() is not block:
                return float(node())  # a Param or Var that a user's function brought along
            return symbols.setdefault(node.local_name, casadi.SX.sym(node.local_name))

        translate = Translator(leaf, positive_bases)
        self._run = None
        if run_time is not None:
            parts = run_time, block._run_equation, block._solved_run_time
            self._run = _Run(*map(translate, parts))
        self._figures = [translate(figure) for figure in block.figures.values()]
        if block.component("charged_cost") is not None:
            self._needed = translate(block.needed)
            self._cost = translate(block.charged_cost)
            self._log_q = casadi.log(self._needed + 1e-100)
            self._values = [self._cost, translate(block.magnitude), self._log_q]
        self.param_names = tuple(sorted(symbols))
        self._inputs = [self._x, casadi.vcat([symbols[name] for name in self.param_names])]

    def joint(self, moving: tuple[int, ...], choices: int) -> Definition:
        """The function of `Kernel.joint`, with these Params `moving` under so many `choices`."""
        x, params = self._inputs
        moves = casadi.SX.sym("move", choices)
        rates = casadi.SX.sym("rate", len(moving), choices)
        moved = casadi.SX(params)
        moved[list(moving)] += casadi.mtimes(rates, moves)
        point = casadi.vertcat(x, moves)
        parts = casadi.substitute([self._cost, self._log_q, *(self._run or ())], [params], [moved])
        values, run = parts[:2], _Run(*parts[2:]) if self._run else None
        outputs = []
        for value, gradient, hessian in _derivatives(values, point, run):
            outputs += [value, gradient, *_lower_triangle(hessian)]
        return [point, casadi.vertcat(params, casadi.vec(rates))], _solved(outputs, run)

    def _chain(self, with_q: bool) -> list[Any]:
        """For a cycle of a horizon, its whole cost and then Q, each with its derivatives.

        They are the gradient and the Hessian's lower triangle, by the start, delivery and end.
        """
        # How the stock time, the shortage time and the origin move with those three.
        moves = casadi.sparsify(casadi.DM([[0, -1, 1], [-1, 1, 0], [1, 0, 0]]))
        values = [self._cost * (self._x[0] + self._x[1]), self._needed if with_q else casadi.SX(0)]
        outputs = []
        for value, gradient, hessian in _derivatives(values, self._x, self._run):
            outputs += [value, moves.T @ gradient, *_lower_triangle(moves.T @ hessian @ moves)]
        return outputs

    def _taylor(self, with_q: bool) -> list[Any]:
        varying = [self._cost, self._log_q if with_q else casadi.SX(0)]
        _, gradients, hessians = zip(*_derivatives(varying, self._x, self._run), strict=True)
        entries = [entry for hessian in hessians for entry in _lower_triangle(hessian)]
        return [*self._values, *gradients, *entries]

    def function(self, kind: str, with_q: bool) -> Definition:
        """One `kind` of kernel output, `with_q` and its derivatives or without."""
        if kind in ("chain", "taylor"):
            outputs = self._chain(with_q) if kind == "chain" else self._taylor(with_q)
            return self._inputs, _solved(outputs, self._run)
        if kind not in ("value", "cost_slope", "slope"):
            return self._inputs, _solved(self._figures, self._run)
        # The scan needs slopes that fit its values even where its few Newton steps fall short of
        # the end of a run. So these slopes are taken through the steps.
        values = cost, _, log_q = _solved(self._values, self._run)
        varying = {"cost_slope": [cost], "slope": [cost, log_q if with_q else casadi.SX(0)]}
        outputs = values + [casadi.gradient(value, self._x) for value in varying.get(kind, [])]
        # Finding repeats takes a tenth off, which only the scan's many points repay.
        return self._inputs, casadi.cse(outputs) if kind == "cost_slope" else outputs


def symbolic(build: str, layout: Layout, rule: Rule) -> Symbolic:
    """The template of a `layout` under a `rule`, in CasADi's symbols.

    `build` names the function of `template` that gives the block.
    """
    with PauseGC():
        try:
            return Symbolic(getattr(template, build)(layout, rule), not layout.model.is_users)
        except UnsupportedModelError as error:
            raise layout.model.own.error(str(error)) from None
