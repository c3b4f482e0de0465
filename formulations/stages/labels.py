"""The name of a case: its alternatives, the sides of its conditions, and where its points lie."""

from collections.abc import Callable, Iterator
from numbers import Real

from pyomo.repn import generate_standard_repn

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.cycle.cases import ONLY_CASE
from perishlot.formulations.definitions.expressions import Substitution, is_leaf, text_of
from perishlot.formulations.stages.conditions import TimePoint
from perishlot.formulations.stages.system import System


def _time_text(time: Expr) -> str:
    if is_leaf(time):
        return text_of(time)
    linear = generate_standard_repn(time, quadratic=False)
    if not linear.is_linear():
        return text_of(time)
    terms = [
        (factor, each.name if abs(factor) == 1 else f"{abs(factor):g}*{each.name}")
        for factor, each in zip(linear.linear_coefs, linear.linear_vars, strict=True)
    ]
    terms += [(linear.constant, f"{abs(linear.constant):g}")] if linear.constant else []
    terms.sort(key=lambda term: term[0] < 0)
    text = " ".join(f"{'-' if factor < 0 else '+'} {name}" for factor, name in terms)
    return text.removeprefix("+ ") or "0"


def _position(system: System, point: TimePoint, in_case: Callable[[Expr], Expr]) -> str:
    """A point's label, with {} for its time.

    It is empty for a point that has passed before the cycle starts.
    """
    time, position = "{}", ""
    for stage in system.stages:
        opens, closes = (text_of(end).lstrip("_") for end in (stage.opens, stage.closes))
        for own, (at_start, at_end) in zip(stage.points, stage.cut.has_passed, strict=True):
            if own is not point:
                continue
            if in_case(at_start):
                return "" if opens == "0" else f"{time} <= {opens}"
            if in_case(at_end):
                return f"{time} <= {closes}" if opens == "0" else f"{opens} < {time} <= {closes}"
            position = f"{time} > {closes}"
    return position


def _parts(system: System, case: Array) -> Iterator[str]:
    values = dict(zip(map(id, system.case_symbols), map(int, case), strict=True))
    for group in system.disjunctions:
        yield from (name for name, holds in group.items() if values[id(holds)])
    for switch in system.conditions.switches:
        yield switch.texts[values[id(switch.symbol)]]
    in_case = Substitution(values)
    placed = [
        (in_case(each.time), _position(system, each, in_case)) for each in system.conditions.points
    ]
    # Of fixed times on the same side of a stage's end, the nearest says it all.
    fixed = sorted((time, place) for time, place in placed if isinstance(time, Real))
    nearest = {place: time for time, place in fixed}
    nearest |= {place: time for time, place in fixed[::-1] if ">" in place}
    yield from (place.format(text_of(time)) for place, time in nearest.items())
    yield from (
        place.format(_time_text(time)) for time, place in placed if not isinstance(time, Real)
    )


def label_of(system: System, case: Array) -> str:
    """The name of a `case`, which has a 0 or a 1 for each of a `system`'s case symbols."""
    return ", ".join(dict.fromkeys(filter(None, _parts(system, case)))) or ONLY_CASE
