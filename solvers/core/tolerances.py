"""How far from its bound a plan may be, as a share of its cost."""

from numbers import Real

# A plan this close is optimal.
GAP_TOLERANCE = 1e-6
# The seconds that the proof of one row may take.
PROOF_TIME = 30.0


def check_gap(gap: float) -> None:
    """Refuses a `gap` that is no share."""
    if not (isinstance(gap, Real) and 0 <= gap < 1):
        raise ValueError(f"gap must be a share from 0 to below 1, such as 0.005, not {gap!r}")
