"""A user's functions, tried once on a small cycle: their mistakes, and the inputs they read."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core.base.block import ScalarBlock
from pyomo.core.expr import UnaryFunctionExpression

from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle.blocks.layouts import FEATURE_FIGURES, Layout
from perishlot.formulations.cycle.blocks.template import build_template
from perishlot.formulations.cycle.costs import OWN_TERM, TOTALS
from perishlot.formulations.cycle.features import SWITCHED_BY
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.definitions.declarations import (
    COMMON_INPUTS,
    COSTLESS,
    HORIZON_INPUTS,
    INPUTS,
    LIMITS,
    TIME_LIMITS,
    YIELDING_INPUTS,
    spelling,
)
from perishlot.formulations.definitions.define import model_key
from perishlot.formulations.definitions.expressions import nodes_of
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.definitions.own_functions import ModelError
from perishlot.formulations.models import LATER_MODELS, MODELS
from perishlot.formulations.stages.tracing import Variant, system_of

# The columns of a result table.
_COLUMNS = (
    *("name", "model", "status", "case", "T", "t1", "Q", "max_stock", "goal", "objective", "best"),
    *(*TOTALS, "banked", "unit_cost_paid", "reorder_point", "message", "gap", "read_error"),
    *FEATURE_FIGURES,
)
# What an item, its block and the functions' `p` have beside their inputs.
_ATTRIBUTES = (
    *("inputs", "replace", "block", "demand_curve", "cumulative_hazard", "extra_cost", "terms"),
    *("cost", "cases", "packs", "phases", "limits", "break_quantity", "break_cost", "perishlot"),
    *(*SWITCHED_BY, "tiered", "tier_price", "tier_offset", "grading"),
    *(
        "produces",
        "price_factor",
        "is_elastic",
        "needed",
        "order",
        "has_surplus",
        "surplus",
        "run_time",
    ),
    *("row", "stock_time", "shortage_time", "at_time", "figures", "charged_cost", "magnitude"),
)
_PREFIXES = ("chosen_", "space_", "budget_")


class _Watched:
    """Takes the place of `p`, and notes which of its attributes are read."""

    def __init__(self, p: Params, read: set[str]) -> None:
        self._p, self._read = p, read

    def __getattr__(self, name: str) -> Any:
        self._read.add(name)
        return getattr(self._p, name)


def _watching(function: Callable[..., Any], read: set[str], argument: Any, p: Params) -> Any:
    return function(argument, _Watched(p, read))


def _watching_inputs(function: Callable[..., Any], read: set[str], p: Params) -> Any:
    return function(_Watched(p, read))


def _name_clashes(model: Model) -> Iterator[str]:
    if (twin := MODELS.get(model_key(model.name))) and twin not in LATER_MODELS:
        yield "its name clashes with that of a built-in model"
    seen = {spelling(name): name for name in ("name", "model", *INPUTS)}
    seen = {key: name for key, name in seen.items() if name not in YIELDING_INPUTS}
    for name in filter(model.is_own_input, model.inputs):
        other = seen.get(spelling(name), "")
        # A header that is spelled exactly as one of two such inputs means that one.
        differs_in_case = model.is_own_input(other) and other.casefold() == name.casefold()
        if other and not differs_in_case:
            yield f"the input {name} clashes with {other}, as a file's header could mean either"
        seen[spelling(name)] = name
        if name in (*_COLUMNS, *_ATTRIBUTES) or hasattr(ScalarBlock, name):
            yield f"the input {name} clashes with a name that items, results or blocks already use"
        if name.startswith(_PREFIXES[0]) or name in ("space_price", "budget_price"):
            yield f"the input {name} clashes with a result column or a shared limit"


def _fixed_faults(model: Model) -> Iterator[str]:
    for name, value in model.fixed.items():
        words = INPUTS[name].words
        if value not in words if words else not isinstance(value, int | float):
            yield f"fixed has {name} = {value!r}, which must be {' or '.join(words) or 'a number'}"
    for name in set(model.required) - set(model.inputs):
        yield f"required has {name}, which the model does not take"


def _refuse_rounding(model: Model, expressions: Iterable[Expr], inputs: Iterable[Expr]) -> None:
    """Refuses `expressions` that round a decision up or down.

    Rounding a decision makes steps that no search can follow. Rounding `inputs` does no harm.
    """
    known = set(map(id, inputs))
    for node in nodes_of(*expressions):
        if isinstance(node, UnaryFunctionExpression) and node.getname() in ("ceil", "floor"):
            variables = (
                each
                for each in nodes_of(node)
                if hasattr(each, "is_variable_type") and each.is_variable_type()
            )
            if not known.issuperset(map(id, variables)):
                raise model.own.error(
                    f"{node.getname()} makes steps that the search cannot follow; use an integer "
                    'decision, such as trucks = cycle.decision("trucks", 1, 20, integer=True) with '
                    "cycle.require(cycle.Q <= p.load * trucks), or Choose(1, 20, integer=True)"
                )


def _figures(trial: Model) -> list[str]:
    """The names of the figures that a model gives. Equations are tried under each word input."""
    if not trial.own.equations:
        figures = build_template(Layout(trial, 1, 1, False, False), Rule(2)).figures
        _refuse_rounding(trial, figures.values(), inputs=())
        return list(figures)
    worded: list[tuple[str, Any]] = [
        (name, word) for name, declared in trial.inputs.items() for word in declared.words
    ]
    worded += [(name, 2) for name, declared in trial.inputs.items() if declared.is_count]
    system = system_of(Variant(trial))
    _refuse_rounding(trial, system.expressions, system.inputs.values())
    names = list(system.figures)
    for word in worded:
        with suppress(ModelError):  # it is reported for the rows that have this word
            names += system_of(Variant(trial, (word,))).figures
    for name in trial.inputs.keys() & {
        name.removeprefix(CHOSEN) for name in names if name.startswith(CHOSEN)
    }:
        if name not in INPUTS:
            raise trial.own.error(f"{name} is both an input and a decision or a stage")
    return list(dict.fromkeys(names))


def _ignored_by_equations(model: Model, inputs: Collection[str], read: set[str]) -> list[str]:
    """The `inputs` of a model that only the usual cycle acts on by itself."""
    unread = {*LIMITS, *COSTLESS} - {*TIME_LIMITS, *COMMON_INPUTS, *read}
    unread |= {name for name in HORIZON_INPUTS if not model.is_own_input(name)}
    return [name for name in inputs if name in unread or name == "price_breaks"]


def inspected(model: Model, takes_what_it_reads: bool = False) -> Model:
    """The `model` as a user's, with what its functions read and give.

    If it `takes_what_it_reads`, it keeps only those of the general model's inputs.
    """
    for fault in (*_name_clashes(model), *_fixed_faults(model)):
        raise model.own.error(fault)
    read: set[str] = set()
    functions = {name: function for name, function in vars(model.own).items() if callable(function)}
    watched = {name: partial(_watching, function, read) for name, function in functions.items()}
    derived = {name: partial(_watching_inputs, each, read) for name, each in model.derived.items()}
    trial = replace(model, own=replace(model.own, **watched))  # type: ignore[arg-type]
    trial = trial.as_users(derived=derived) if model.own.equations else trial
    try:
        model.params(
            {name: np.ones(2) for name, declared in model.inputs.items() if declared.is_number}
        )
    except Exception as error:  # whatever the author's code raises, say whose it is
        cause = f"derived failed with {type(error).__name__}: {error}"
        cause += ". Use arithmetic and Pyomo's functions there"
        raise model.own.error(cause) from error
    terms = tuple(name for name in _figures(trial) if name.startswith(OWN_TERM))
    for name in (name.removeprefix(OWN_TERM) for name in terms):
        if name in _COLUMNS or name.startswith(_PREFIXES):
            raise model.own.error(
                f"the term {name} clashes with a result column; give it another name"
            )

    def needs_value(name: str) -> bool:
        declared = model.inputs[name]
        if not isinstance(declared.default, int | float):
            return False
        is_zero = declared.is_positive and declared.default <= 0
        return name in read and (is_zero or not math.isfinite(declared.default))

    required = dict.fromkeys([*model.required, *filter(needs_value, model.inputs)])
    wanted = {*read, *required, *COMMON_INPUTS, *TIME_LIMITS, "goal"}
    inputs = {
        name: declared
        for name, declared in model.inputs.items()
        if name in wanted or model.is_own_input(name) or not takes_what_it_reads
    }
    for name in _ignored_by_equations(model, inputs, read) if model.own.equations else ():
        raise model.own.error(
            f"{name} would have no effect, as equations state the whole cycle; write it with "
            "cycle.require or cycle.cases"
        )
    return model.as_users(
        inputs=inputs, reads=frozenset(read), own_terms=terms, required=tuple(required)
    )
