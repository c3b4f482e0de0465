"""The functions that make one model differ from another, and what to say when one fails."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from perishlot.formulations.aliases import Expr, Params, Terms

Curve = Callable[[Expr, Params], Expr]
CURVES = ("demand_curve", "cumulative_hazard", "backlog_curve")

_NO_VALUE_YET = (
    "An input or a time has no value yet, so `if`, `min` and `max` cannot test it; use "
    "perishlot.when, perishlot.minimum or perishlot.maximum"
)
# By a telling part of Pyomo's or Python's message: what the author should do.
_CURES = {
    "to bool": _NO_VALUE_YET,
    "Boolean context": _NO_VALUE_YET,
    "Implicit conversion": "Use Pyomo's functions, such as pyomo.environ.exp, not those of math",
    "ufunc": "Use Pyomo's functions, such as pyomo.environ.exp, not those of NumPy",
    "invalid value": "An input has no value yet, so leave out `value`",
    "uninitialized": "A time has no value yet, so leave out `value`",
    "positional argument": "It must take two arguments",
    "SimpleNamespace": "Declare an input of your own with inputs={name: Input(...)}",
}


class ModelError(ValueError):
    """A mistake in the definition of a model."""


def is_expression(value: Any) -> bool:
    """Whether a `value` is a number or a numeric Pyomo expression."""
    is_pyomo = getattr(value, "is_numeric_type", lambda: False)()
    return bool(is_pyomo or (isinstance(value, Real) and not isinstance(value, bool)))


@dataclass(frozen=True, eq=False)
class OwnFunctions:
    """A model's own functions over Pyomo expressions. `owner` is the name of the model."""

    owner: str
    terms: Callable[[Any, Params], Terms] | None = None
    demand_curve: Curve | None = None
    cumulative_hazard: Curve | None = None
    extra_cost: Callable[[Any, Params], Expr] | None = None
    backlog_curve: Curve | None = None
    equations: Callable[[Any, Params], Terms] | None = None

    @property
    def any(self) -> bool:
        return any(map(callable, vars(self).values()))

    def call(self, name: str, argument: Any, p: Params) -> Any:
        """The result of the function with this `name` for an `argument` and the inputs `p`.

        A failure, or a result of the wrong kind, is a ModelError that says what to change.
        """
        try:
            result = getattr(self, name)(argument, p)
        except ModelError:
            raise
        except Exception as error:  # whatever the author's code raises, say whose it is
            text = " ".join(str(error).split())
            cure = next((f". {cure}" for sign, cure in _CURES.items() if sign in text), "")
            cause = text.replace("'types.SimpleNamespace' object", "p").split(". ")[0][:160]
            raise self.error(f"{name} failed with {type(error).__name__}: {cause}{cure}") from error
        gives_terms = name in ("terms", "equations")
        if gives_terms and not (isinstance(result, Mapping) and result):
            raise self.error(f"{name} must return a dict of costs per cycle, by name")
        for amount in result.values() if gives_terms else [result]:
            if not is_expression(amount):
                kind = type(amount).__name__
                raise self.error(f"{name} must give a number or a Pyomo expression, not a {kind}")
        return result

    def error(self, cause: str) -> ModelError:
        """An error with this `cause`, which names the model."""
        return ModelError(f"model {self.owner}: {cause}")
