"""A block's integrals as one function of its lengths, so that IPOPT need not carry their parts.

The stock at each node and each total is a variable, but its equation gives it outright. Unless the
user's model mentions such a variable, it can be substituted, which leaves the same NLP in about
seven variables. Blocks of one form share a CasADi function, so many of them compile fast.
"""

import math
from collections import OrderedDict
from itertools import compress
from typing import Any, NamedTuple

import casadi
from pyomo.core import value

from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.blocks.record import Equation
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.bridge.reading.symbolic_model import SymbolicModel, assign, starting_value
from perishlot.solvers.bridge.reading.translation import Translator
from perishlot.solvers.embedded.changes import has_own_cost, has_own_integrals

_FORMS_KEPT = 64
_FUNCTION_OPTIONS = {"cse": True, "is_diff_in": [False, True]}


class _Form(NamedTuple):
    """Two functions of a block's `arguments`, which end in any `foreign` Vars and Params.

    `totals` gives the formula of each of its totals, and then the body of any `run_end`. `inner`
    gives those of its inner variables.
    """

    totals: Any
    inner: Any
    foreign: list[Expr]
    is_used: list[bool]

    def arguments(self, item: Any) -> tuple[list[Expr], list[Expr]]:
        params, moving = _arguments(item)
        return params, list(compress(moving + self.foreign, self.is_used))


_forms: OrderedDict[tuple[Any, ...], _Form] = OrderedDict()


def _arguments(item: Any) -> tuple[list[Expr], list[Expr]]:
    """What a block's integrals follow from: its Params, and all that a solver may move."""
    record = item.perishlot
    defined = {id(variable) for variable, _ in (*record.parts.inner, *record.parts.totals)}
    breaks = (item.component(name) or {} for name in ("break_quantity", "break_cost"))
    params = [item.component(name) for name in record.numbers if name not in record.linked]
    params += (each for group in breaks for each in group.values())
    moving = list(map(item.component, record.linked))
    moving += (variable for variable, _ in record.parts.units if id(variable) not in defined)
    return params, moving


def _compiled(item: Any) -> _Form:
    parts, (params, moving) = item.perishlot.parts, _arguments(item)
    symbols = {id(each): casadi.SX.sym("argument") for each in (*params, *moving)}
    foreign: list[Expr] = []

    def leaf(node: Expr) -> Any:
        foreign.append(node)
        return symbols.setdefault(id(node), casadi.SX.sym("foreign"))

    translate = Translator(leaf)
    for argument in (*params, *moving):
        translate.substitute(argument, symbols[id(argument)])
    for variable, formula in parts.formulas:
        translate.substitute(variable, translate(formula))
    totals = [translate(variable) for variable, _ in parts.totals]
    totals += [translate(row.body) for _, row in parts.run_end]
    inner = [translate(variable) for variable, _ in parts.inner]
    # Each argument that may move costs a pass for the derivatives, even if nothing uses it.
    outputs, moving = casadi.vcat(totals + inner), moving + foreign
    is_used = [casadi.depends_on(outputs, symbols[id(each)]) for each in moving]
    inputs = [
        casadi.SX(casadi.vcat([symbols[id(each)] for each in group]))
        for group in (params, compress(moving, is_used))
    ]

    def function(outputs: list[Any]) -> Any:
        column = casadi.densify(casadi.vcat(outputs))
        return casadi.Function("integrals", inputs, [column], _FUNCTION_OPTIONS)

    return _Form(function(totals), function(inner), foreign, is_used)


def _form_of(item: Any) -> _Form:
    record = item.perishlot
    form = _forms.pop(record.form, None) or _compiled(item)
    # A user's function may read what belongs to one model, or what changes between two blocks.
    if not form.foreign and record.model.reads is not None:
        _forms[record.form] = form
        if len(_forms) > _FORMS_KEPT:
            _forms.popitem(last=False)
    return form


def _value_now(leaf: Expr) -> float:
    return starting_value(leaf) if leaf.is_variable_type() else float(value(leaf))


def start_integrals(item: Any, inputs: dict[str, float]) -> None:
    """Gives the totals and inner variables of a new block `item` the values that they must have.

    `inputs` has values for those that are linked, as the user's variables may have none yet. Any
    surplus starts at 0, and becomes what Q has beyond the need.
    """
    parts = item.perishlot.parts
    linked = {id(item.component(name)): inputs[name] for name in item.perishlot.linked}

    def values(equations: list[Equation], function: Any) -> list[tuple[Any, float]]:
        arguments = (
            [linked[id(each)] if id(each) in linked else _value_now(each) for each in group]
            for group in form.arguments(item)
        )
        variables = (variable for variable, _ in equations)
        return list(zip(variables, function(*arguments).nonzeros(), strict=False))

    with SOLVER_LOCK:
        form = _form_of(item)
        if (surplus := parts.figures.get("surplus")) is not None:
            totals = values(parts.totals, form.totals)
            needed = next(number for variable, number in totals if variable is item.Q)
            assign([(surplus, max(item.Q.value - needed, 0))])
        pairs = values(parts.inner, form.inner) + values(parts.totals, form.totals)
    assign((each, number) for each, number in pairs if each.value is None and math.isfinite(number))


def _is_unused(model: SymbolicModel, variable: Any) -> bool:
    """Whether nothing but its own equation bears on a `variable`."""
    is_free = not variable.fixed and variable.bounds == (None, None) and variable.is_continuous()
    return is_free and not model.has(variable)


def condense(model: SymbolicModel, item: Any, is_inlined: bool) -> list[Any]:
    """Gives a `model` the integrals of the block `item`, if the user has left them as they are.

    The result is the variables that were substituted, and their rows. The model needs neither. A
    function that `is_inlined` is some five times as fast to evaluate, and far slower to compile.
    """
    parts = item.perishlot.parts
    is_untouched = all(_is_unused(model, variable) for variable, _ in parts.inner)
    if not (parts.inner and is_untouched and has_own_integrals(item)):
        return []
    form = _form_of(item)
    arguments = [casadi.vcat(list(map(model.translate, group))) for group in form.arguments(item)]
    formulas = casadi.vertsplit(form.totals.call(arguments, is_inlined, not is_inlined)[0])
    model.derive(
        [variable for variable, _ in parts.inner], form.inner.call(arguments, False, True)[0]
    )
    # A changed cost is worked out from the totals that the table solver gives.
    keeps_totals = not has_own_cost(item)
    substituted = list(parts.inner)
    for equation, formula in zip(parts.totals, formulas, strict=False):
        variable, row = equation
        if keeps_totals or not _is_unused(model, variable):
            model.set_body(row, model.translate(variable) - formula)
        else:
            model.translate.substitute(variable, formula)
            model.derive([variable], formula)
            substituted.append(equation)
    for _, row in parts.run_end:
        model.set_body(row, formulas[-1])
    return [each for equation in substituted for each in equation]
