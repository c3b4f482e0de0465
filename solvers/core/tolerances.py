"""The tolerances that decide a status, which mean the same in every engine.

A cost's magnitude is the sum of its terms' sizes. Rounding errors grow with that, and not with the
cost itself, which may be a small difference. The tolerances of single steps stay with those steps.
"""

from numbers import Real

# Costs that differ by less than this share of their magnitude tie.
TIE = 1e-12
# An optimum must beat the ends of the range searched by this share, or there is none.
LEVEL = 1e-10
# A policy that is not confirmed must win by this share, or a confirmed one takes its place.
UNCONFIRMED_LEAD = 1e-8
# A finer discretisation may change an optimum's Q, or its objective, by this share of it.
VALUE_AGREEMENT = 1e-6
# The same for the cost of a whole schedule or of stages, whose errors also move their many times,
# and for the rule that a proof is about.
COST_AGREEMENT = 1e-7
# A number this near to a whole one is whole.
WHOLE = 1e-7
# A plan this close to its bound, as a share of its cost, is optimal.
GAP_TOLERANCE = 1e-6
# The seconds that the proof of one row may take.
PROOF_TIME = 30.0


def check_gap(gap: float) -> None:
    """Refuses a `gap` that is no share."""
    if not (isinstance(gap, Real) and 0 <= gap < 1):
        raise ValueError(f"gap must be a share from 0 to below 1, such as 0.005, not {gap!r}")
