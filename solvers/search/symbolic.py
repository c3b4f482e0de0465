"""A template in CasADi's symbols, with the derivatives that each kind of kernel needs."""

from typing import Any

import casadi
import numpy as np
from pyomo.common.gc_manager import PauseGC

from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.blocks import template
from perishlot.formulations.cycle.blocks.layouts import Layout
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.solvers.bridge.reading.translation import Translator, UnsupportedModelError

Definition = tuple[list[Any], list[Any]]


class Symbolic:
    """Its methods give a function's inputs and outputs."""

    def __init__(self, block: Any, positive_bases: bool) -> None:
        variables = [block.stock_time, block.shortage_time]
        variables += [] if block.component("_origin") is None else [block._origin]
        position_of = {id(variable): k for k, variable in enumerate(variables)}
        self._x = casadi.SX.sym("x", len(variables))
        symbols: dict[str, Any] = {}

        def leaf(node: Expr) -> Any:
            if id(node) in position_of:
                return self._x[position_of[id(node)]]
            if node.is_constant() or node.parent_block() is not block:
                return float(node())  # a Param or Var that a user's function brought along
            return symbols.setdefault(node.local_name, casadi.SX.sym(node.local_name))

        translate = Translator(leaf, positive_bases)
        self._figures = [translate(figure) for figure in block.figures.values()]
        if block.component("charged_cost") is not None:
            self._needed = translate(block.needed)
            log_q = casadi.log(self._needed + 1e-100)
            self._cost = translate(block.charged_cost)
            self._log_q = log_q
            self._values = [self._cost, translate(block.magnitude), log_q]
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
        outputs = []
        for value in casadi.substitute([self._cost, self._log_q], [params], [moved]):
            hessian, gradient = casadi.hessian(value, point)
            pairs = zip(*np.tril_indices(2 + choices), strict=True)
            outputs += [value, gradient, *(hessian[int(i), int(j)] for i, j in pairs)]
        return [point, casadi.vertcat(params, casadi.vec(rates))], outputs

    def _chain(self, with_q: bool) -> Definition:
        """For a cycle of a horizon, its whole cost and then Q, each with its derivatives.

        They are the gradient and the Hessian's lower triangle, by the start, delivery and end.
        """
        # How the stock time, the shortage time and the origin move with those three.
        moves = casadi.sparsify(casadi.DM([[0, -1, 1], [-1, 1, 0], [1, 0, 0]]))
        outputs = []
        cost = self._cost * (self._x[0] + self._x[1])
        for value in (cost, self._needed if with_q else casadi.SX(0)):
            hessian, gradient = casadi.hessian(value, self._x)
            hessian = moves.T @ hessian @ moves
            pairs = zip(*np.tril_indices(3), strict=True)
            outputs += [value, moves.T @ gradient, *(hessian[int(i), int(j)] for i, j in pairs)]
        return self._inputs, outputs

    def function(self, kind: str, with_q: bool) -> Definition:
        """One `kind` of kernel output, `with_q` and its derivatives or without."""
        if kind == "chain":
            return self._chain(with_q)
        if kind not in ("cost_slope", "slope", "taylor"):
            return self._inputs, self._values if kind == "value" else self._figures
        varying = [self._cost, self._log_q if with_q else casadi.SX(0)]
        varying = varying[:1] if kind == "cost_slope" else varying
        gradients = [casadi.gradient(value, self._x) for value in varying]
        outputs = self._values + gradients
        if kind == "taylor":
            for gradient in gradients:
                hessian = casadi.jacobian(gradient, self._x, {"symmetric": True})
                outputs += [hessian[0, 0], hessian[0, 1], hessian[1, 1]]
        # Finding repeats takes a tenth off, which only the scan's many points repay.
        return self._inputs, casadi.cse(outputs) if kind == "cost_slope" else outputs


def symbolic(build: str, layout: Layout, rule: Rule) -> Symbolic:
    """`build` names the function of `template` that gives the block."""
    with PauseGC():
        try:
            return Symbolic(getattr(template, build)(layout, rule), not layout.model.is_users)
        except UnsupportedModelError as error:
            raise layout.model.own.error(str(error)) from None
