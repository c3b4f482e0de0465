"""What makes an item invalid, checked for a whole table at once."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.definitions.declarations import DEMAND_SHAPE, INPUTS, MOST_COUNT, Input
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.inputs.choices import MOST_CHOICES, can_be_chosen, narrowed
from perishlot.formulations.inputs.horizon_rules import horizon_breaches
from perishlot.formulations.inputs.scenarios import Fault, Faults, Scenarios, is_set, repeated
from perishlot.formulations.inputs.uncertain_rules import uncertainty_faults
from perishlot.formulations.inputs.value_rules import Breach, value_breaches
from perishlot.formulations.uncertain.fuzzy import is_distribution
from perishlot.formulations.uncertain.measures import Outcomes

_REPLACED_BY = {
    "demand_curve": ("demand_rate",),
    "cumulative_hazard": ("deterioration_rate", "deterioration_shape"),
    "backlog_curve": ("backlog_form",),
}
_NO_COUNT = f"must be a whole number from 1 to {MOST_COUNT}"


def one_of(word: str, known: Iterable[str]) -> str:
    """The cause to give for a word that is not among the known ones."""
    known = list(known)
    close = get_close_matches(word, known, n=1)
    return f"is not one of {', '.join(known)}" + (f" (did you mean {close[0]}?)" if close else "")


def shown(value: Any) -> str:
    """A cell's `value` as a message quotes it, or nothing for an empty cell."""
    if isinstance(value, tuple):
        return "|".join(f"{quantity:.12g}:{price:.12g}" for quantity, price in value)
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.12g}"
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...") if text else ""


def out_of_domain(declared: Input, values: Array) -> Iterator[tuple[Array, str]]:
    """For each rule of a `declared` input's domain: which `values` break it, and the cause."""
    if declared.words:
        for word in set(values) - {"", *declared.words}:
            yield values == word, one_of(word, declared.words)
    elif declared.is_number:
        yield np.isinf(values), "is not a finite number"
        if declared.domain == "positive":
            yield values <= 0, "must be greater than 0"
        elif declared.is_count:
            yield (values < 1) | (values > MOST_COUNT) | (values % 1 > 0), _NO_COUNT
        elif declared.domain == "chance":
            yield (values <= 0) | (values >= 1), "must be between 0 and 1, such as 0.95 or 95%"
        elif declared.domain != "any":
            yield values < 0, "must not be negative"
        if declared.domain == "share":
            yield values > 1, "must be at most 1"


def _chooses(items: Scenarios, name: str) -> Array:
    return (
        ~np.isnan(items.choices[name][:, 0])
        if name in items.choices
        else np.zeros(len(items), bool)
    )


def _input_breaches(model: Model, items: Scenarios) -> Iterator[Breach]:
    for name in model.required:
        yield Breach(~is_set(items.column(name)), name, f"is missing, and {model.name} needs it")
    for name, values in items.given.items():
        declared = model.inputs.get(name) or items.catalogue.inputs[name]
        if name in model.inputs:
            chosen = _chooses(items, name)
            yield from (
                Breach(rows & ~chosen, name, cause)
                for rows, cause in out_of_domain(declared, values)
            )
            continue
        stray = is_set(values)
        if declared.domain != "breaks":
            implied = declared.default if name in INPUTS else 0
            differs = (values != 0) & (values != model.fixed.get(name, implied))
            stray = stray & (differs | _chooses(items, name))
        yield Breach(
            stray, name, f"is not an input of {model.name}; leave it empty or change the model"
        )


def _choice_breaches(model: Model, items: Scenarios) -> Iterator[Breach]:
    count = np.zeros(len(items))
    for name in (name for name in items.choices if name in model.inputs):
        low, high = items.choices[name].T
        chosen = _chooses(items, name)
        domain = model.inputs[name].domain
        count += chosen
        if not can_be_chosen(model, name):
            yield Breach(chosen, name, "cannot be chosen, as it is no part of the objective")
        yield Breach(
            chosen & (count > MOST_CHOICES),
            name,
            f"is one too many: at most {MOST_CHOICES} inputs can be chosen",
        )
        if model.inputs[name].is_count:
            has_none = np.floor(high) < np.maximum(np.ceil(low), 1)
            yield Breach(has_none | (high > MOST_COUNT), name, _NO_COUNT)
        outside = ((high <= 0) & (domain != "any")) | ((low >= 1) & (domain in ("share", "chance")))
        yield Breach(
            outside,
            name,
            "has no values to choose from, as the whole range is outside what this input allows",
        )


def _is_read_by(model: Model, curve: str, name: str) -> bool:
    from perishlot.formulations.definitions.expressions import depends_on
    from perishlot.formulations.stages.own_parts import own_parts

    parts = own_parts(model)
    if name not in parts.inputs:  # it is fixed or derived
        return model.may_read(name)
    return depends_on(parts.curves.get(curve, 0), [parts.inputs[name]])


def _replaced_inputs(model: Model, items: Scenarios) -> Iterator[Breach]:
    """The inputs of a built-in curve that a user's own replaces, and that nothing else reads."""
    for curve, names in _REPLACED_BY.items():
        for name in names if getattr(model.own, curve) else ():
            if name in model.inputs and name in items.given and name not in model.required:
                from perishlot.formulations.stages.own_parts import is_unread

                values = items.given[name]
                is_given = is_set(values) & (values != model.inputs[name].default)
                is_given |= _chooses(items, name)
                if is_given.any() and is_unread(model, name):
                    cause = f"cannot be combined with {curve}, unless that curve reads it"
                    yield Breach(is_given, name, cause)


def _missing_partners(model: Model, items: Scenarios) -> Iterator[Breach]:
    def own(name: str) -> Array:
        if name in model.inputs:
            return items.column(name)
        return repeated(model.fixed.get(name, 1 if name in model.derived else np.nan), len(items))

    if model.own.equations:
        return
    start, end = own("plateau_start"), own("plateau_end")
    if model.own.demand_curve:
        for name in DEMAND_SHAPE:
            is_given = np.nan_to_num(own(name)) != 0
            if is_given.any() and not _is_read_by(model, "demand_curve", name):
                cause = "cannot be combined with demand_curve, unless that curve reads it"
                yield Breach(is_given, name, cause)
    else:
        no_growth = ~(own("demand_slope") > 0) | (start == 0) | ("demand_slope" in model.derived)
        yield Breach(
            np.isnan(own("demand_rate")) & no_growth,
            "demand_rate",
            "is missing, so there is no demand",
        )
        yield Breach(is_set(end) & np.isnan(start), "plateau_end", "needs a plateau_start")
        yield Breach((own("tail_decay") > 0) & np.isnan(end), "tail_decay", "needs a plateau_end")
    is_impatient = own("backlog_decay") > 0
    has_curve = model.own.backlog_curve and is_impatient.any()
    if has_curve and not _is_read_by(model, "backlog_curve", "backlog_decay"):
        cause = "cannot be combined with backlog_curve, unless that curve reads it"
        yield Breach(is_impatient, "backlog_decay", cause)
    if "price" in model.inputs and not model.own.terms:
        unpriced = (own("goal") == "profit") & np.isnan(own("price"))
        yield Breach(unpriced, "price", "is missing, and the profit goal needs it")
    for name in ("price", "reference_price"):
        unpriced = (own("price_elasticity") > 0) & np.isnan(own(name))
        yield Breach(unpriced, name, "is missing, and price_elasticity needs it")
    if "price_breaks" in model.inputs:
        uncosted = is_set(own("price_breaks")) & np.isnan(own("unit_cost"))
        yield Breach(uncosted, "unit_cost", "is missing, and price_breaks needs it")


def _breaches(model: Model, items: Scenarios) -> Iterator[Breach]:
    yield from _input_breaches(model, items)
    yield from _replaced_inputs(model, items)
    yield from _missing_partners(model, items)
    rows = items.rows(np.arange(len(items)))
    yield from horizon_breaches(rows)
    sound = np.ones(len(items), bool)
    for breach in _choice_breaches(model, items):
        sound &= ~breach.rows
        yield breach
    # A row with choices breaks a rule on values only if it does so throughout its ranges.
    excused = ~sound
    for index, alike in rows.take(np.flatnonzero(sound)).by_choices():
        if alike.choices:
            excused[np.flatnonzero(sound)[index]] = narrowed(alike).valid
    uncosted = np.isnan(items.column("unit_cost")) & ("unit_cost" in model.inputs)
    for breach in value_breaches(rows):
        is_moot = excused | (uncosted & breach.cause.endswith("unit_cost"))
        yield breach._replace(rows=breach.rows & ~is_moot)


@np.errstate(all="ignore")
def find_faults(scenarios: Scenarios) -> Faults:
    """Every fault of every row, with one cause at most for each cell."""
    faults = {row: list(row_faults) for row, row_faults in scenarios.misread.items()}

    def note(row: int, fault: Fault) -> None:
        row_faults = faults.setdefault(row, [])
        if not any(earlier.column in ("", fault.column) for earlier in row_faults):
            row_faults.append(fault)

    known = scenarios.catalogue.models
    causes = {name: one_of(name, known) for name in set(scenarios.models) - set(known)}
    for row, name in enumerate(scenarios.models if causes else ()):
        if name in causes:
            note(row, Fault("model", shown(name), causes[name]))
    for index in scenarios.by_model(np.ones(len(scenarios), bool)):
        items = scenarios.take(index)
        model = known[items.models[0]]
        for rows, name, cause, _ in _breaches(model, items):
            if rows.any():
                for position in np.flatnonzero(rows).tolist():
                    note(
                        int(index[position]), Fault(name, shown(items.cell(name, position)), cause)
                    )
    for row in np.flatnonzero(scenarios.varies()).tolist():
        if row not in faults and (own := _uncertain_faults(scenarios.take(np.array([row])))):
            faults[row] = own
    return faults


def outcome_fault(item: Scenarios, outcomes: Outcomes) -> Fault | None:
    """The first fault that one `item` has in some of its `outcomes`."""
    copies = replace(item.take(np.zeros(outcomes.size, int)), uncertain={})
    faults = find_faults(replace(copies, given=copies.given | outcomes.values))
    if not faults:
        return None
    first = min(faults)
    where = ", ".join(f"{name} = {column[first]:.6g}" for name, column in outcomes.values.items())
    return Fault("", "", f"in the outcome with {where}: {faults[first][0]}")


def _uncertain_faults(item: Scenarios) -> list[Fault]:
    uncertainty = item.uncertain[0]
    if faults := list(uncertainty_faults(item.catalogue.models[item.models[0]], item)):
        return faults
    # The rule that checks the roughest reaches further, and is always needed.
    outcomes = uncertainty.outcomes(1) or uncertainty.outcomes(0)
    if not (outcomes and (fault := outcome_fault(item, outcomes))):
        return []
    if any(map(is_distribution, uncertainty.inputs.values())):
        cure = "use a distribution that keeps to valid values, such as truncnorm or lognorm"
        fault = fault._replace(cause=f"{fault.cause}; {cure}")
    return [fault]


def fault_message(place: str, faults: list[Fault]) -> str:
    """One line for all the `faults` of the row at some `place`."""
    return f"{place}: " + "; ".join(map(str, faults))
