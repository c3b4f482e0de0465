"""The one way to define a model, for the published papers and for a user's own."""

import inspect
import keyword
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

from perishlot.formulations.aliases import Expr, Params, Terms
from perishlot.formulations.definitions.declarations import (
    COMMON_INPUTS,
    HORIZON_INPUTS,
    INPUTS,
    NUMBER_DOMAINS,
    TIME_LIMITS,
    YIELDING_INPUTS,
    Input,
    named,
    spelling,
)
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.definitions.own_functions import CURVES, Curve, ModelError, OwnFunctions


def model_key(name: str) -> str:
    """A model's name as a table's cell is read: `My model` and `my-model` are `my_model`."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def _swapped(terms: Callable[[Params, Any], Terms], cycle: Any, p: Params) -> Terms:
    return terms(p, cycle)


def _cycle_first(terms: Callable[..., Terms]) -> Callable[[Any, Params], Terms]:
    """A user's `terms` function as one of (cycle, p), even if they wrote (p, cycle)."""
    names = [*inspect.signature(terms).parameters, "", ""]
    return partial(_swapped, terms) if names[0] == "p" or names[1] == "cycle" else terms


def _input_faults(name: Any, declared: Any) -> Iterator[str]:
    if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
        yield f"the input {name!r} needs a name that Python can take as a keyword"
    elif name.startswith("_"):
        yield f"the input {name} may not start with an underscore"
    if not isinstance(declared, Input):
        yield f"the input {name} must be a perishlot.Input(...), not {declared!r}"
        return
    if name in INPUTS and name not in YIELDING_INPUTS:
        yield f"the input {name} clashes with one that every model may have; use p.{name}"
    if declared.domain not in NUMBER_DOMAINS:
        yield f"the domain of {name} must be one of {', '.join(NUMBER_DOMAINS)}"
    for what in ("default", "time_power"):
        if not isinstance(getattr(declared, what), Real):
            yield f"the {what} of {name} must be a number, not {getattr(declared, what)!r}"


def _faults(own: OwnFunctions, inputs: Any, lists: Mapping[str, Any]) -> Iterator[str]:
    for name, function in vars(own).items():
        if name != "owner" and function is not None and not callable(function):
            yield f"{name} must be a function, not {function!r}"
    if own.equations:
        for name in ("terms", "extra_cost", *CURVES):
            if getattr(own, name):
                yield f"{name} cannot be combined with equations, which state the whole cycle"
    if not isinstance(inputs, Mapping):
        yield "inputs must be a dict of perishlot.Input(...), by name"
        return
    for name, declared in inputs.items():
        yield from _input_faults(name, declared)
        if getattr(declared, "is_count", False) and not own.equations:
            yield f"the count {name} needs equations; else use Choose(low, high, integer=True)"
    for argument, names in lists.items():
        known = INPUTS if argument in ("fixed", "derived") else {**INPUTS, **inputs}
        if isinstance(names, str):
            yield f"{argument} must be a list of inputs, such as [{names!r}]"
        for name in set(names or ()) - set(known):
            yield f"{argument} has {name!r}, which is not an input"


def define_model(
    name: str,
    *,
    inputs: Mapping[str, Input] | None = None,
    demand_curve: Curve | None = None,
    cumulative_hazard: Curve | None = None,
    backlog_curve: Curve | None = None,
    extra_cost: Callable[[Any, Params], Expr] | None = None,
    equations: Callable[[Any, Params], Terms] | None = None,
    terms: Callable[..., Terms] | None = None,
    takes: Sequence[str] | None = None,
    required: Sequence[str] = (),
    fixed: Mapping[str, float | str] | None = None,
    derived: Mapping[str, Callable[[Params], Expr]] | None = None,
    example: Mapping[str, Any] | None = None,
    summary: str = "",
    source: str = "",
    description: str | None = None,
) -> Model:
    """The arguments are those of `perishlot.define_model`, which adds a class for the items."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w -]*", name):
        raise ModelError(
            f"a model's name is made of letters, digits and underscores, but this is {name!r}"
        )
    own = OwnFunctions(
        name, terms, demand_curve, cumulative_hazard, extra_cost, backlog_curve, equations
    )
    inputs = inputs or {}
    fixed = dict(fixed or {})
    derived = dict(derived or {})
    lists = {"takes": takes, "required": required, "fixed": fixed, "derived": derived}
    for fault in _faults(own, inputs, lists | {"example": example}):
        raise own.error(fault)

    known = INPUTS | named(inputs)
    listed = dict.fromkeys([*(INPUTS if takes is None else takes), *inputs, *COMMON_INPUTS])
    if equations:
        listed |= dict.fromkeys(TIME_LIMITS)
    # Equations state one cycle that repeats, and an input of the user's own keeps its name.
    for shared in (shared for shared in YIELDING_INPUTS if shared not in inputs):
        is_of_a_season = equations and takes is None and shared in HORIZON_INPUTS
        if is_of_a_season or spelling(shared) in map(spelling, inputs):
            listed.pop(shared, None)
    return Model(
        name=name,
        summary=summary or "A model of your own",
        source=source,
        description=description or summary,
        inputs={key: known[key] for key in listed if key not in fixed and key not in derived},
        required=tuple(required),
        example=dict(example or {}),
        fixed=fixed,
        derived=derived,
        own=replace(own, terms=terms and _cycle_first(terms)),
    )
