"""What the goods' age at their arrival does to the times at which they decay and expire."""

from perishlot.formulations.algebra import is_zero
from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.definitions.model import ARRIVAL_AGE


def arrival_age(p: Params) -> Expr:
    """The arrival age in the inputs `p`, or 0 if a user's model has its own input of that name."""
    return getattr(p, ARRIVAL_AGE)


def decay_delay(p: Params) -> Expr:
    """The time from the delivery to the start of decay, for the inputs `p`.

    Below 0, decay has begun.
    """
    age = arrival_age(p)
    return p.fresh_period if is_zero(age) else p.fresh_period - age
