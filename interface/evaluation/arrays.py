"""Many policies at once. Any that leave something to optimise, or may be rounded, are left out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from perishlot.evaluation.cycles import longest_cycles
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.validation import out_of_domain
from perishlot.formulations.inputs.value_rules import breaks_a_rule
from perishlot.solvers.core.answers import Reason, Verdict, judge
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.core.policies import KEPT
from perishlot.solvers.engines.routing import freedoms, needs_stages, policy_costs

MOST_POLICIES = 1_000_000
# No rounding explains a miss of this share of a constraint's size.
_FAR_OFF = 0.1


def as_columns(policy: Mapping[str, Any]) -> Columns:
    """The values of a `policy`, some of which are arrays, broadcast together and flattened."""
    try:
        arrays = np.broadcast_arrays(*(np.asarray(value, float) for value in policy.values()))
    except (TypeError, ValueError):
        names = ", ".join(name.removeprefix(CHOSEN) for name in policy)
        raise ValueError(f"{names} must be numbers, or arrays of them whose shapes fit") from None
    if not 0 < arrays[0].size <= MOST_POLICIES:
        raise ValueError(f"give 1 to {MOST_POLICIES:,} policies at once, not {arrays[0].size:,}")
    return {name: array.ravel() for name, array in zip(policy, arrays, strict=True)}


@np.errstate(all="ignore")
def settled_at_once(row: Rows, policies: Columns) -> tuple[Array, Rows, Columns]:
    """The positions of one `row`'s `policies` that need no search, their rows and their answers."""
    count = len(next(iter(policies.values())))
    policies = {"T": np.full(count, row.p.cycle_length[0])} | policies
    is_plain = np.isfinite(np.column_stack(list(policies.values()))).all(axis=1) & (
        policies["T"] > 0
    )
    rows = row.take(np.zeros(count, int)).as_chosen(policies)
    for name in row.choices:
        for breaks, _ in out_of_domain(row.model.inputs[name], rows.columns[name]):
            is_plain &= ~breaks
    is_plain &= ~breaks_a_rule(rows)
    given = policies.keys() - {CHOSEN + name for name in row.choices}
    first = rows.take(np.array([is_plain.argmax()]))
    options = freedoms(first, float(np.median(policies["T"][is_plain]))) if is_plain.any() else []
    is_staged = bool(needs_stages(first)[0])
    has_counts = any(row.model.inputs[name].is_count for name in row.choices)
    has_surplus = is_staged and row.p.leftovers[0] == "discard" and not row.model.own.equations
    if len(options) != 1 or given != set(options[0].names) or has_counts or has_surplus:
        return np.zeros(0, int), rows, {}
    times = np.column_stack(
        [np.zeros(count), *(policies[name] for name in (*options[0].ends, "T"))]
    )
    is_plain &= (np.diff(times) >= 0).all(axis=1)
    for name, ends in options[0].others.items():
        is_plain &= (
            (ends.low <= policies[name])
            & (policies[name] <= ends.high)
            & ~(ends.is_integer & (policies[name] % 1 > 0))
        )
    if not row.model.own.equations:
        is_plain &= policies["T"] <= longest_cycles(rows)
    if not len(index := np.flatnonzero(is_plain)):
        return index, rows, {}
    answers = policy_costs(rows.take(index), options[0], is_staged).figures(
        np.arange(len(index)), taken(policies, index)
    )
    miss, broken = answers.pop("miss"), answers.pop("broken", np.zeros(0))
    is_far_off = np.isfinite(miss) & (miss > _FAR_OFF)
    for k in np.flatnonzero(is_far_off).tolist():
        message = f"this policy is not possible: it misses {broken[k]} by {miss[k]:.0%} of its size"
        judge(answers, k, Verdict(Reason.RULED_OUT, message))
    is_settled = is_far_off | ((miss <= KEPT) & np.isfinite(answers["cost"]))
    return index[is_settled], rows.take(index[is_settled]), taken(answers, is_settled)
