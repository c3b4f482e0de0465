"""The rules of interval arithmetic, in affine form, rounded outward and compiled by Numba.

Over a box of the variables, an enclosure holds a quantity in two ways at once:

    LOW <= value <= HIGH      and      |value − CENTRE − Σ slope_i·ε_i| <= ERROR,

where ε_i runs from −1 to 1 across the box. The affine form keeps track of what two quantities have
in common, so its error shrinks with the square of the box. The plain range is the better one on a
wide box, and after an overflow. After each step, each is narrowed by the other.

A rule reads the rows `x` and `y` of the array `slots`, and writes the row `z`. Where a function is
undefined, as for the logarithm of a negative number, there is no value that it would have to hold.
Each result is widened by ROUNDING, which assumes that `exp`, `log` and the like are right to two
units in the last place.
"""

import math

from numba import njit

from perishlot.formulations.aliases import Array
from perishlot.solvers.proofs.compiling import compiled

LOW, HIGH, CENTRE, ERROR, FIRST_SLOPE = range(5)
LINEAR, PRODUCT, RECIPROCAL, EXP, LOG, ABS, MAXIMUM, SIN, TANH, ATAN = range(10)
# The first two are 1 if x is above 0, or at least 0, and else 0. The next is x, unless y may be
# below 0, and then anything.
ABOVE, AT_LEAST, IF_POSITIVE, COPY = range(10, 14)

ROUNDING = 2.0**-49
# A product that underflows is nearer to 0 than this, and one that overflows is beyond the other.
_TINY, _HUGE = 1e-300, 1e300

_inlined = njit(forceinline=True, error_model="numpy")


@_inlined
def _store(slots: Array, z: int, low: float, high: float, centre: float, error: float) -> None:
    """Stores an enclosure in slot `z`, rounded outward. Its slopes must already be there.

    The interval and the affine form each narrow the other.
    """
    low = min(low - ROUNDING * abs(low), _HUGE) if low < _HUGE else _HUGE if low > 0 else -math.inf
    high = high + ROUNDING * abs(high) if high > -_HUGE else -_HUGE if high < 0 else math.inf
    spread = 0.0
    for k in range(FIRST_SLOPE, slots.shape[1]):
        spread += abs(slots[z, k])
    error += ROUNDING * (abs(centre) + spread + error)
    reach = (spread + error) * (1 + ROUNDING)
    if reach < _HUGE:
        low, high = max(low, centre - reach), min(high, centre + reach)
    if not (reach < _HUGE and error <= (high - low) / 2 + 4 * ROUNDING * abs(centre)):
        is_finite = high - low < _HUGE
        centre = (low + high) / 2 if is_finite else 0.0
        error = (
            (high - low) / 2 * (1 + ROUNDING) + ROUNDING * abs(centre) if is_finite else math.inf
        )
        for k in range(FIRST_SLOPE, slots.shape[1]):
            slots[z, k] = 0.0
    slots[z, LOW], slots[z, HIGH], slots[z, CENTRE], slots[z, ERROR] = low, high, centre, error


@_inlined
def _linear(slots: Array, z: int, x: int, y: int, a: float, b: float) -> None:
    """Encloses a·x + b·y in slot `z`. Factors of 1 or 0 are exact, so x − x can be exactly 0."""
    inexact_a = 0.0 if a * a == abs(a) else ROUNDING * abs(a)
    inexact_b = 0.0 if b * b == abs(b) else ROUNDING * abs(b)
    low_x, high_x = (slots[x, LOW], slots[x, HIGH]) if a > 0 else (slots[x, HIGH], slots[x, LOW])
    low_y, high_y = (slots[y, LOW], slots[y, HIGH]) if b > 0 else (slots[y, HIGH], slots[y, LOW])
    low = a * low_x + b * low_y - _times(inexact_a, abs(low_x)) - _times(inexact_b, abs(low_y))
    high = a * high_x + b * high_y + _times(inexact_a, abs(high_x)) + _times(inexact_b, abs(high_y))
    size_x, size_y = abs(slots[x, CENTRE]), abs(slots[y, CENTRE])
    for k in range(FIRST_SLOPE, slots.shape[1]):
        size_x, size_y = size_x + abs(slots[x, k]), size_y + abs(slots[y, k])
        slots[z, k] = a * slots[x, k] + b * slots[y, k]
    error = abs(a) * slots[x, ERROR] + abs(b) * slots[y, ERROR]
    error += inexact_a * size_x + inexact_b * size_y
    _store(slots, z, low, high, a * slots[x, CENTRE] + b * slots[y, CENTRE], error)


@_inlined
def _times(first: float, second: float) -> float:
    """The product of two ends of intervals, in which 0 times infinity is 0.

    An infinite end stands for a finite number that overflowed.
    """
    product = first * second
    return product if product == product else 0.0


@_inlined
def _product(slots: Array, z: int, x: int, y: int) -> None:
    low_x, high_x, low_y, high_y = slots[x, LOW], slots[x, HIGH], slots[y, LOW], slots[y, HIGH]
    lows, highs = _times(low_x, low_y), _times(high_x, high_y)
    crossed, crossed_back = _times(low_x, high_y), _times(high_x, low_y)
    low = min(min(lows, highs), min(crossed, crossed_back))
    high = max(max(lows, highs), max(crossed, crossed_back))
    underflow = 0.0
    if (low_x < 0 < high_y or low_y < 0 < high_x) and low > -_TINY:
        low, underflow = -_TINY, _TINY
    if (min(high_x, high_y) > 0 or max(low_x, low_y) < 0) and high < _TINY:
        high, underflow = _TINY, _TINY
    if x == y:
        low = max(low, 0.0)
    centre_x, centre_y = slots[x, CENTRE], slots[y, CENTRE]
    reach_x, reach_y = slots[x, ERROR], slots[y, ERROR]
    # Each ε_i² lies between 0 and 1, so half of its term is known.
    squares, squares_size = 0.0, 0.0
    for k in range(FIRST_SLOPE, slots.shape[1]):
        reach_x, reach_y = reach_x + abs(slots[x, k]), reach_y + abs(slots[y, k])
        half_square = slots[x, k] * slots[y, k] / 2
        squares, squares_size = squares + half_square, squares_size + abs(half_square)
        slots[z, k] = centre_x * slots[y, k] + centre_y * slots[x, k]
    error = abs(centre_x) * slots[y, ERROR] + abs(centre_y) * slots[x, ERROR] + underflow
    error += reach_x * reach_y - squares_size
    error += ROUNDING * (abs(centre_x) + reach_x) * (abs(centre_y) + reach_y)
    _store(slots, z, low, high, centre_x * centre_y + squares, error)


@_inlined
def _near_line(
    slots: Array,
    z: int,
    x: int,
    values: tuple[float, float],
    line: tuple[float, float, float],
    offsets: tuple[float, float],
) -> None:
    """A function of `x` within its least and most `values`, and within `offsets` of a `line`.

    The line is a point, the value there, and a slope.
    """
    point, value, slope = line
    for k in range(FIRST_SLOPE, slots.shape[1]):
        slots[z, k] = slope * slots[x, k]
    shift, (below, above) = slope * (slots[x, CENTRE] - point), offsets
    error = abs(slope) * slots[x, ERROR] + (above - below) / 2
    sizes = abs(value) + abs(shift) + abs(slope) * (slots[x, HIGH] - slots[x, LOW])
    error += 2 * ROUNDING * (sizes + abs(below) + abs(above))
    _store(slots, z, values[0], values[1], value + shift + (below + above) / 2, error)


@_inlined
def _bent_one_way(
    slots: Array, z: int, x: int, ends: tuple[float, float], tangent: tuple[float, float, float]
) -> None:
    """A monotone function that is convex or concave, from its values at the `ends` of `x`.

    It stays on one side of a `tangent`, and is furthest from it at an end.
    """
    point, value, slope = tangent
    first = ends[0] - value - slope * (slots[x, LOW] - point)
    last = ends[1] - value - slope * (slots[x, HIGH] - point)
    offsets = min(0.0, min(first, last)), max(0.0, max(first, last))
    if not abs(first) + abs(last) < _HUGE:
        offsets = -math.inf, math.inf
    _near_line(slots, z, x, (min(ends[0], ends[1]), max(ends[0], ends[1])), tangent, offsets)


@_inlined
def _only_range(slots: Array, z: int, low: float, high: float) -> None:
    _store(slots, z, low, high, 0.0, math.inf)


@_inlined
def _truth(slots: Array, z: int, is_sure: bool, is_possible: bool) -> None:
    _only_range(slots, z, 1.0 if is_sure else 0.0, 1.0 if is_possible else 0.0)


@_inlined
def _copy(slots: Array, z: int, x: int) -> None:
    for k in range(slots.shape[1]):
        slots[z, k] = slots[x, k]


@_inlined
def _absolute(slots: Array, z: int, x: int) -> None:
    low, high = slots[x, LOW], slots[x, HIGH]
    slope, offset = 1.0 if low >= 0 else -1.0, 0.0
    if low < 0 < high:  # it lies below the chord, and above the parallel through 0
        slope, offset = (high + low) / (high - low), -2 * low * (high / (high - low))
    values = max(0.0, max(low, -high)), max(-low, high)
    _near_line(slots, z, x, values, (0.0, 0.0, slope), (0.0, offset))


@_inlined
def _maximum(slots: Array, z: int, x: int, y: int) -> None:
    if slots[x, LOW] >= slots[y, HIGH] or slots[y, LOW] >= slots[x, HIGH]:
        _copy(slots, z, x if slots[x, LOW] >= slots[y, HIGH] else y)
        return
    # It is y + max(x − y, 0), of which the second part lies between two parallel lines.
    gap = slots[x, CENTRE] - slots[y, CENTRE]
    reach = slots[x, ERROR] + slots[y, ERROR]
    size = abs(slots[x, CENTRE]) + abs(slots[y, CENTRE]) + reach
    for k in range(FIRST_SLOPE, slots.shape[1]):
        reach += abs(slots[x, k] - slots[y, k])
        size += abs(slots[x, k]) + abs(slots[y, k])
    share = 1.0 if gap >= reach else 0.0 if gap <= -reach else (gap + reach) / (2 * reach)
    half_offset = share * max(reach - gap, 0.0) / 2
    for k in range(FIRST_SLOPE, slots.shape[1]):
        slots[z, k] = share * slots[x, k] + (1 - share) * slots[y, k]
    centre = slots[y, CENTRE] + share * gap + half_offset
    error = share * slots[x, ERROR] + (1 - share) * slots[y, ERROR] + half_offset
    low, high = max(slots[x, LOW], slots[y, LOW]), max(slots[x, HIGH], slots[y, HIGH])
    _store(slots, z, low, high, centre, error + 2 * ROUNDING * size)


@_inlined
def _function(slots: Array, operation: int, z: int, x: int) -> None:
    low, high = slots[x, LOW], slots[x, HIGH]
    middle = (low + high) / 2
    if operation == EXP:
        value = math.exp(middle)
        ends = min(math.exp(low), _HUGE) * (low > -690), max(math.exp(high), _TINY)
        _bent_one_way(slots, z, x, ends, (middle, value, value))
    elif operation == LOG and low > 0:
        tangent = middle, math.log(middle), 1 / middle
        _bent_one_way(slots, z, x, (math.log(low), math.log(high)), tangent)
    elif operation == LOG:
        _only_range(slots, z, -math.inf, math.log(high) if high >= 0 else math.inf)
    elif operation == RECIPROCAL and (low > 0 or high < 0):
        _bent_one_way(slots, z, x, (1 / low, 1 / high), (middle, 1 / middle, -1 / middle / middle))
    elif operation == RECIPROCAL:
        _only_range(slots, z, 1 / high if low == 0 < high else -math.inf, math.inf)
    else:
        if operation == SIN:
            values, tangent = (-1.0, 1.0), (middle, math.sin(middle), math.cos(middle))
        elif operation == TANH:
            values, value = (math.tanh(low), math.tanh(high)), math.tanh(middle)
            tangent = middle, value, 1 - value * value
        else:
            values = math.atan(low), math.atan(high)
            tangent = middle, math.atan(middle), 1 / (1 + middle * middle)
        # No second derivative of these three is larger than 1.
        bend = (high - low) * ((high - low) / 8 + ROUNDING)
        _near_line(slots, z, x, values, tangent, (-bend, bend))


@_inlined
def _run(slots: Array, steps: Array, factors: Array) -> None:
    for number in range(len(steps)):
        operation, z, x, y = steps[number, 0], steps[number, 1], steps[number, 2], steps[number, 3]
        if operation == LINEAR:
            _linear(slots, z, x, y, factors[number, 0], factors[number, 1])
        elif operation == PRODUCT:
            _product(slots, z, x, y)
        elif operation == ABS:
            _absolute(slots, z, x)
        elif operation == MAXIMUM:
            _maximum(slots, z, x, y)
        elif operation == ABOVE:
            _truth(slots, z, slots[x, LOW] > 0, slots[x, HIGH] > 0)
        elif operation == AT_LEAST:
            _truth(slots, z, slots[x, LOW] >= 0, slots[x, HIGH] >= 0)
        elif operation == COPY or (operation == IF_POSITIVE and slots[y, LOW] >= 0):
            _copy(slots, z, x)
        elif operation == IF_POSITIVE:
            _only_range(slots, z, -math.inf, math.inf)
        else:
            _function(slots, operation, z, x)


@compiled
def enclose(
    steps: Array, factors: Array, slots: Array, lows: Array, highs: Array, axes: Array, out: Array
) -> None:
    """Runs the `steps` once for each box, in the `slots`.

    A step is an operation and its z, x and y. `factors` has the a and the b of each LINEAR one.
    By box and input, `lows` and `highs` have its range, and `axes` the variable that it is, or −1.
    The inputs take the first slots. `out` gets, by box, the enclosures in the last ones.
    """
    for box in range(len(lows)):
        for z in range(lows.shape[1]):
            low, high = lows[box, z], highs[box, z]
            centre = (low + high) / 2
            radius = max(high - centre, centre - low) * (1 + ROUNDING)
            for k in range(FIRST_SLOPE, slots.shape[1]):
                slots[z, k] = radius if k - FIRST_SLOPE == axes[box, z] else 0.0
            slots[z, LOW], slots[z, HIGH], slots[z, CENTRE] = low, high, centre
            slots[z, ERROR] = radius if axes[box, z] < 0 else 0.0
        _run(slots, steps, factors)
        for z in range(out.shape[1]):
            for k in range(slots.shape[1]):
                out[box, z, k] = slots[len(slots) - out.shape[1] + z, k]
