"""Arithmetic on LANES numbers side by side, written out as LLVM's vector instructions.

LLVM has no vector exp or log, and calling the C library for each lane would take most of the time.
"""

from __future__ import annotations

import math
import struct
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from llvmlite import binding, ir

# Fewer would spend more on choosing the next step, and more would not fit the registers.
LANES = 64 if binding.get_host_cpu_features().get("avx512f") else 32
NUMBERS = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)

# A float's bits are its sign, its exponent plus the bias, and these many of its fraction.
_FRACTION_BITS, _BIAS = 52, 1023
# Adding this rounds to a whole number, and leaves that number in the lowest bits.
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS
# ln 2 in two parts. The first is so short that its multiples are exact.
_LN2_HEAD = round(math.log(2) * 2**32) / 2**32
_LN2_TAIL = float(Decimal(2).ln() - Decimal(_LN2_HEAD))
# Beyond this, exp is 0 or infinite.
_WIDEST_EXPONENT = 750.0
# The next term of either series is below a tenth of the last bit.
_EXP_SERIES = [1 / math.factorial(n) for n in range(14)]
_LOG_SERIES = [2 / n for n in range(3, 23, 2)]


class Lanes:
    """A vector of numbers in LLVM. Each operator appends its instruction to the `builder`."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    @classmethod
    def all_of(cls, builder: Any, number: Any) -> Lanes:
        """The same `number` in every lane, written with this `builder`."""
        index = ir.IntType(32)
        first = builder.insert_element(NUMBERS(ir.Undefined), number, index(0))
        return cls(builder, builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None)))

    def _operand(self, other: Lanes | float) -> Any:
        return other.value if isinstance(other, Lanes) else ir.Constant(NUMBERS, float(other))

    def _with(self, instruction: str, other: Lanes | float) -> Lanes:
        emit = getattr(self.builder, instruction)
        # `contract` lets a product and a sum become one instruction.
        return Lanes(self.builder, emit(self.value, self._operand(other), flags=["contract"]))

    def __add__(self, other: Lanes | float) -> Lanes:
        return self._with("fadd", other)

    def __sub__(self, other: Lanes | float) -> Lanes:
        return self._with("fsub", other)

    def __mul__(self, other: Lanes | float) -> Lanes:
        return self._with("fmul", other)

    def __truediv__(self, other: Lanes | float) -> Lanes:
        return self._with("fdiv", other)

    def __neg__(self) -> Lanes:
        return Lanes(self.builder, self.builder.fneg(self.value))

    def constant(self, number: float) -> Lanes:
        """A fixed `number` in every lane."""
        return Lanes(self.builder, self._operand(number))

    def where(
        self, relation: str, other: Lanes | float, then: Lanes | float, otherwise: Lanes | float
    ) -> Lanes:
        """In each lane, `then` if this stands in the `relation` to `other`, and else `otherwise`.

        NaN stands in no relation to anything.
        """
        mask = self.builder.fcmp_ordered(relation, self.value, self._operand(other))
        return Lanes(
            self.builder, self.builder.select(mask, *map(self._operand, (then, otherwise)))
        )

    def on_bits(self, instruction: str, word: int) -> Lanes:
        """An integer instruction, applied to the numbers' bits."""
        bits = self.builder.bitcast(self.value, _WORDS)
        changed = getattr(self.builder, instruction)(bits, ir.Constant(_WORDS, word))
        return Lanes(self.builder, self.builder.bitcast(changed, NUMBERS))

    def intrinsic(self, name: str) -> Lanes:
        """The result of LLVM's own function with this `name`."""
        kind = ir.FunctionType(NUMBERS, [NUMBERS])
        function = self.builder.module.declare_intrinsic(f"llvm.{name}.v{LANES}f64", fnty=kind)
        return Lanes(self.builder, self.builder.call(function, [self.value]))

    def __abs__(self) -> Lanes:
        return self.intrinsic("fabs")


def _bits_of(number: float) -> int:
    return int.from_bytes(struct.pack("<d", number), "little")


def _polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    total = x.constant(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _rounded(x: Lanes) -> Lanes:
    return x + _ROUNDER - _ROUNDER


def _power_of_two(integer: Lanes) -> Lanes:
    return (integer + (_ROUNDER + _BIAS)).on_bits("shl", _FRACTION_BITS)


def exp(x: Lanes) -> Lanes:
    """The exponential, as 2^k·exp(r), with |r| ≤ ln 2 / 2 and Taylor's series for exp(r)."""
    x = x.where(">", _WIDEST_EXPONENT, _WIDEST_EXPONENT, x)
    x = x.where("<", -_WIDEST_EXPONENT, -_WIDEST_EXPONENT, x)
    k = _rounded(x * (1 / math.log(2)))
    series = _polynomial(x - k * _LN2_HEAD - k * _LN2_TAIL, _EXP_SERIES)
    # Near either end of the range, 2^k itself is no float.
    half = _rounded(k * 0.5)
    return series * _power_of_two(half) * _power_of_two(k - half)


def log(x: Lanes) -> Lanes:
    """The logarithm, as k·ln 2 + ln(1 + f).

    Here √½ ≤ 1 + f < √2, and ln(1 + f) = 2·artanh(f / (2 + f)).
    """
    smallest = sys.float_info.min
    root = _bits_of(math.sqrt(0.5))
    normal = x.where("<", smallest, x * 2.0**_FRACTION_BITS, x)
    # This makes the exponent step up at √2, and not at 2.
    moved = normal.on_bits("add", _bits_of(1.0) - root)
    exponent = moved.on_bits("lshr", _FRACTION_BITS).on_bits("add", _bits_of(_ROUNDER))
    k = exponent - x.where("<", smallest, _ROUNDER + _BIAS + _FRACTION_BITS, _ROUNDER + _BIAS)
    f = moved.on_bits("and_", 2**_FRACTION_BITS - 1).on_bits("add", root) - 1
    s = f / (f + 2)
    square = s * s
    correction = s * (f - square * _polynomial(square, _LOG_SERIES)) - k * _LN2_TAIL
    logarithm = x.where("<", math.inf, k * _LN2_HEAD + (f - correction), x)
    return x.where("<=", 0, x.where("==", 0, -math.inf, math.nan), logarithm)


def power(base: Lanes, exponent: Lanes) -> Lanes:
    """A power, as exp(exponent·log|base|). A negative base needs a whole exponent."""
    size = exp(exponent * log(abs(base)))
    half = exponent * 0.5
    unless_even = exponent.where("==", _rounded(exponent), -size, math.nan)
    signed = base.where("<", 0, half.where("==", _rounded(half), size, unless_even), size)
    return exponent.where("==", 0, 1, base.where("==", 1, 1, signed))


OPERATORS: dict[str, Callable[..., Lanes]] = {
    "add": lambda x, y: x + y,
    "sub": lambda x, y: x - y,
    "mul": lambda x, y: x * y,
    "div": lambda x, y: x / y,
    "pow": power,
    "constpow": power,
    "assign": lambda x: x,
    "neg": lambda x: -x,
    "sq": lambda x: x * x,
    "inv": lambda x: x.constant(1) / x,
    "twice": lambda x: x + x,
    "fabs": abs,
    "sign": lambda x: x.where("<", 0, -1, x.where(">", 0, 1, x)),
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "exp": exp,
    "log": log,
}
