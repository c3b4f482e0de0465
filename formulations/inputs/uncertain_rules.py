"""What an item with fuzzy or random inputs may not have, and which inputs may be so."""

import math
from collections.abc import Iterator

import numpy as np

from perishlot.formulations.definitions.declarations import COSTLESS, LIMITS
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.inputs.scenarios import Fault, Scenarios, is_set
from perishlot.formulations.uncertain.fuzzy import Fuzzy, is_distribution
from perishlot.formulations.uncertain.measures import (
    DEFUZZIFY,
    MOST_FUZZY,
    MOST_RANDOM,
    Uncertainty,
)

_ON_THE_ORDER = ("min_order", "max_order", "pack_size", "price_breaks")
_NOT_WITH = "cannot be combined with uncertain inputs"


def _cause_against(model: Model, name: str) -> str:
    """Why the input with this `name` cannot vary from outcome to outcome, if it cannot."""
    if name not in model.inputs:
        return f"is not an input of {model.name}"
    if model.inputs[name].is_count or name == "cycle_length":
        return "cannot be uncertain, as it is a part of the policy"
    if name in COSTLESS and name not in (model.reads or ()):
        return "cannot be uncertain, as it is no part of the objective"
    return ""


def _faults_of_kinds(uncertainty: Uncertainty) -> Iterator[Fault]:
    varying = [name for name in uncertainty.varying if name in uncertainty.inputs]
    fuzzy = [name for name in varying if isinstance(uncertainty.inputs[name], Fuzzy)]
    random = [name for name in varying if is_distribution(uncertainty.inputs[name])]
    if sum(map(bool, (fuzzy, random, uncertainty.tables))) > 1:
        yield Fault("", "", "fuzzy inputs, distributions and a table of outcomes cannot be mixed")
    for names, most, kind in ((fuzzy, MOST_FUZZY, "fuzzy"), (random, MOST_RANDOM, "random")):
        if len(names) > most:
            yield Fault(names[most], "", f"is one too many: at most {most} inputs can be {kind}")
    for name in random:
        if name in LIMITS:
            yield Fault(name, "", "must hold in every outcome, so give its least value")
        if not math.isfinite(uncertainty.inputs[name].std()):
            yield Fault(name, "", "needs a distribution with a finite mean and variance")
    if uncertainty.rule not in (words := DEFUZZIFY["defuzzify"].words):
        yield Fault("defuzzify", repr(uncertainty.rule), f"is not one of {', '.join(words)}")


def uncertainty_faults(model: Model, item: Scenarios) -> Iterator[Fault]:
    """The faults of one `item` of a `model`, before its outcomes are looked at."""
    uncertainty = item.uncertain[0]
    yield from _faults_of_kinds(uncertainty)
    for name in uncertainty.varying:
        if cause := _cause_against(model, name):
            yield Fault(name, "", cause)
        elif name in item.choices and is_set(item.choices[name]).all():
            yield Fault(name, "", "cannot be both chosen and uncertain")
    rows = item.rows(np.zeros(1, int))
    if rows.has_horizon[0]:
        yield Fault("horizon", "", _NOT_WITH)
    for name in () if model.own.equations else _ON_THE_ORDER:
        value = getattr(rows.p, name)[0]
        if bool(value) if name == "price_breaks" else 0 < value < math.inf:
            yield Fault(name, "", f"{_NOT_WITH}, as Q differs from outcome to outcome")
