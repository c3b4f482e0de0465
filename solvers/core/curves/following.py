"""How closely and how far a search follows a model's waves, and what it says where it cannot.

A search follows at first some dozens of waves. Longer cycles are then costed roughly, under several
rules. If they could win even so, it follows a few hundred, and after that the row fails.
"""

from collections.abc import Iterator

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.inputs.rows import WAVELENGTH, Rows
from perishlot.solvers.core.answers import Reason, Verdict

# Rules and meshes are made for these numbers of waves, so that few are compiled.
_WAVE_COUNTS = np.array([0, 6, 12, 24, 54, 216])
FOLLOWED_WAVES = _WAVE_COUNTS[-2:].tolist()
# The usual nodes and scans follow this many.
FEW_WAVES = 1
# A scan that has the slopes too finds every dip with so many points in a wave.
POINTS_PER_WAVE = 4
# The range of a chosen input or a decision is scanned closely enough for this many waves.
MOST_WAVES_IN_RANGE = 2
TOO_WIDE_A_RANGE = Verdict(
    Reason.TOO_LONG_TO_FOLLOW,
    f"its curves go through more than {MOST_WAVES_IN_RANGE} waves across the range of a chosen "
    "input or a decision, which is more than the search follows; narrow that range",
)
# Rough costs may be wrong by so many times the spread among their rules. A spread beyond this share
# of the magnitude comes from steep decay, and not from the waves.
_SPREADS, _MOST_ERROR = 2, 0.5


def room_for(waves: Array) -> Array:
    """The number of waves that a rule or a mesh must be made for, to follow so many `waves`."""
    position = np.searchsorted(_WAVE_COUNTS, waves * (1 - 1e-6)).clip(max=len(_WAVE_COUNTS) - 1)
    return np.where(waves > FEW_WAVES * (1 + 1e-6), _WAVE_COUNTS[position], 0)


def rules_for(rule: Rule, waves: Array) -> Iterator[tuple[Rule, Array]]:
    """Forms of a `rule` for cycles with so many `waves` each, and the positions of those cycles."""
    room = room_for(waves)
    for count in np.unique(room).tolist():
        yield rule._replace(waves=max(count, rule.waves)), np.flatnonzero(room == count)


def followed(rows: Rows, latest: Array, most_waves: float) -> tuple[Rows, Array]:
    """The `rows` with their wavelengths, and how far toward its `latest` time each is followed.

    That is for `most_waves` at most.
    """
    if not rows.model.is_users:
        return rows, latest
    from perishlot.solvers.core.curves.waves import waves_of

    reach, wavelength = latest.copy(), np.full(len(rows), np.inf)
    for index, waves in waves_of(rows):
        reach[index] = waves.reach(most_waves, latest[index])
        count = waves.within(reach[index])
        wavelength[index] = np.where(count > FEW_WAVES * (1 + 1e-6), reach[index] / count, np.inf)
    return rows.with_values(**{WAVELENGTH: wavelength}), reach


def could_win(costs: Array, magnitudes: Array, waves: float, best: Array | float) -> Array:
    """Whether policies beyond so many followed `waves` might cost less than the `best` within.

    `costs` and their `magnitudes` go by rule and policy. Between the policies that were tried, one
    wave moves a cost by less than its share of the magnitude.
    """
    magnitude = magnitudes.min(axis=0)
    error = np.minimum(_SPREADS * np.ptp(costs, axis=0), _MOST_ERROR * magnitude)
    return np.asarray(costs.min(axis=0) - error - magnitude / (2 * waves) <= best)


def too_long_to_follow(reach: float) -> Verdict:
    """The verdict for a row whose best cycle may be beyond the `reach` of the search."""
    return Verdict(
        Reason.TOO_LONG_TO_FOLLOW,
        f"its curves have more waves than can be followed after t = {reach:.4g}, and a longer "
        "cycle may be better; set a max_cycle_length before that",
    )
