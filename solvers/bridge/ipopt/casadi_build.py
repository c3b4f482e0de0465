"""The IPOPT inside CasADi's wheel, driven by the same callbacks as cyipopt."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi
import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge import nlp_types
from perishlot.solvers.bridge.nlp_types import Bounds, IpoptOutcome, refusal

NAME = "CasADi"

_STATUSES = {
    "Solve_Succeeded": nlp_types.SOLVED,
    "Solved_To_Acceptable_Level": nlp_types.ACCEPTABLE,
    "Infeasible_Problem_Detected": nlp_types.INFEASIBLE,
    "Search_Direction_Becomes_Too_Small": 3,
    "Diverging_Iterates": 4,
    "User_Requested_Stop": 5,
    "Feasible_Point_Found": nlp_types.SQUARE_SOLVED,
    "Maximum_Iterations_Exceeded": -1,
    "Restoration_Failed": -2,
    "Maximum_CpuTime_Exceeded": -4,
    "Maximum_WallTime_Exceeded": nlp_types.OUT_OF_TIME,
    "Invalid_Number_Detected": -13,
}
_QUIET = dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p", "error_on_fail"), False)


class _CallbackFunction(casadi.Callback):  # type: ignore[misc]
    """Python callbacks as a CasADi function.

    Each of the `outputs` is a pattern, and a function of the inputs that gives its nonzeros. CasADi
    would print an exception and go on, so it is kept in `errors`, and IPOPT gets NaN.
    """

    def __init__(
        self,
        sizes: Sequence[int],
        outputs: Sequence[tuple[Any, Callable[..., Any]]],
        errors: list[BaseException],
    ) -> None:
        super().__init__()
        self._sizes = sizes
        self._outputs = list(outputs)
        self._errors = errors
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, number: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[number], 1)

    def get_sparsity_out(self, number: int) -> Any:
        return self._outputs[number][0]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, inputs: Sequence[Any], results: Sequence[Any]) -> int:
        given = [
            np.frombuffer(buffer).copy() if buffer else np.zeros(size)
            for buffer, size in zip(inputs, self._sizes, strict=True)
        ]
        for result, (_, compute) in zip(results, self._outputs, strict=True):
            if result:
                try:
                    np.frombuffer(result)[:] = np.nan if self._errors else compute(*given)
                except BaseException as error:
                    self._errors.append(error)
                    np.frombuffer(result)[:] = np.nan
        return 0


def _sparse(
    shape: tuple[int, int], rows: Array, columns: Array, entries: Callable[..., Array]
) -> tuple[Any, Callable[..., Array]]:
    """The pattern of a sparse matrix, and a function for its `entries` in CasADi's order."""
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(shape[1] + 1))
    pattern = casadi.Sparsity(*shape, starts.tolist(), np.asarray(rows[order], int).tolist())
    return pattern, lambda *inputs: entries(*inputs)[order]


def _functions(
    callbacks: Any, size: int, count: int, errors: list[BaseException]
) -> dict[str, Any]:
    def hessian(x: Array, _: Array, weight: Array, multipliers: Array) -> Array:
        callbacks.intermediate()
        return np.asarray(callbacks.hessian(x, multipliers, float(weight[0])))

    dense = casadi.Sparsity.dense
    f = (dense(1, 1), lambda x, _: callbacks.objective(x))
    g = (dense(count, 1), lambda x, _: callbacks.constraints(x))
    gradient = (dense(size, 1), lambda x, _: callbacks.gradient(x))
    rows, columns = callbacks.jacobianstructure()
    jacobian = _sparse((count, size), rows, columns, lambda x, _: callbacks.jacobian(x))
    rows, columns = callbacks.hessianstructure()
    return {
        "nlp": _CallbackFunction((size, 0), [f, g], errors),
        "grad_f": _CallbackFunction((size, 0), [f, gradient], errors),
        "jac_g": _CallbackFunction((size, 0), [g, jacobian], errors),
        "hess_lag": _CallbackFunction(
            (size, 0, 1, count), [_sparse((size, size), columns, rows, hessian)], errors
        ),
    }


def _check_options(options: Mapping[str, Any]) -> None:
    """Tries the `options` one by one, since CasADi does not say which one it refused."""
    x = casadi.SX.sym("x")
    for name, value in options.items():
        try:
            settings = _QUIET | {"ipopt": {"print_level": 0, "sb": "yes", name: value}}
            casadi.nlpsol("trial", "ipopt", {"x": x, "f": x**2}, settings)
        except RuntimeError:
            raise refusal(name, value) from None


def solve(
    callbacks: Any, start: Array, variables: Bounds, constraints: Bounds, options: Mapping[str, Any]
) -> IpoptOutcome:
    """Runs IPOPT with these `options`. The other arguments are those of `run_ipopt`."""
    errors: list[BaseException] = []
    functions = _functions(callbacks, len(start), len(constraints.lower), errors)
    settings = {name: function for name, function in functions.items() if name != "nlp"}
    settings |= _QUIET | {"no_nlp_grad": True, "inputs_check": False, "ipopt": dict(options)}
    x = casadi.MX.sym("x", len(start))
    f, g = functions["nlp"](x, casadi.MX(0, 1))
    try:
        solver = casadi.nlpsol("solver", "ipopt", {"x": x, "f": f, "g": g}, settings)
    except RuntimeError:
        _check_options(options)
        raise
    limits = dict(zip(("lbx", "ubx", "lbg", "ubg"), (*variables, *constraints), strict=True))
    solution = {name: column.full().ravel() for name, column in solver(x0=start, **limits).items()}
    if errors:
        raise errors[0]
    status = solver.stats()["return_status"]
    return IpoptOutcome(
        _STATUSES.get(status, nlp_types.FAILED),
        status.replace("_", " ").capitalize() + ".",
        solution["x"],
        float(solution["f"][0]),
        solution["lam_g"],
        np.maximum(-solution["lam_x"], 0),
        np.maximum(solution["lam_x"], 0),
    )
