"""SolverFactory("perishlot.ipopt") and SolverFactory("perishlot")."""

import math
import sys
import time
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from importlib.metadata import version
from typing import Any, Self

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.common.tee import capture_output
from pyomo.core import Constraint, Suffix
from pyomo.opt import Solution, SolverResults, SolverStatus, TerminationCondition

from perishlot.solvers.blocks import doubts, is_item, variable_sizes
from perishlot.solvers.case_search import compare_all, move_between_cases
from perishlot.solvers.combinations import BLOCK_OPTIONS, Combinations
from perishlot.solvers.ipopt import SOLVER_LOCK, Outcome
from perishlot.solvers.nlp import Nlp
from perishlot.solvers.pyomo_model import (
    SymbolicModel,
    active_blocks,
    components,
    refuse_discrete_parts,
)

_TERMINATIONS = {
    0: TerminationCondition.optimal,
    1: TerminationCondition.optimal,
    2: TerminationCondition.infeasible,
    4: TerminationCondition.unbounded,
    5: TerminationCondition.userInterrupt,
    6: TerminationCondition.optimal,
    -1: TerminationCondition.maxIterations,
    -4: TerminationCondition.maxTimeLimit,
    -5: TerminationCondition.maxTimeLimit,
    -10: TerminationCondition.invalidProblem,
    -11: TerminationCondition.invalidProblem,
}
_SUCCESSES = (TerminationCondition.optimal, TerminationCondition.locallyOptimal)
_MOST_COMBINATIONS = 64


def _report(termination: Any, message: str) -> Any:
    results = SolverResults()
    results.solver.termination_condition, results.solver.message = termination, message
    results.solver.status = SolverStatus.ok if termination in _SUCCESSES else SolverStatus.warning
    return results


def _termination(outcome: Outcome) -> Any:
    return _TERMINATIONS.get(outcome.status, TerminationCondition.error)


def _load_duals(model: Any, symbolic: SymbolicModel, rows: list[Any], outcome: Outcome) -> None:
    """With the signs of Pyomo's own IPOPT: the objective's change for each unit of a bound."""
    for name, owners, values in (
        ("dual", rows, -outcome.multipliers),
        ("ipopt_zL_out", symbolic.variables, outcome.lower_multipliers),
        ("ipopt_zU_out", symbolic.variables, -outcome.upper_multipliers),
    ):
        suffix = model.component(name)
        if isinstance(suffix, Suffix) and suffix.import_enabled():
            suffix.clear()
            suffix.update(zip(owners, (symbolic.sense * values).tolist(), strict=True))


class _Answer:
    """Values for a model's variables, which can be loaded, or handed back in the results."""

    def __init__(
        self, model: Any, symbolic: SymbolicModel, rows: list[Any], outcome: Outcome
    ) -> None:
        self._parts = model, symbolic, rows, outcome
        self.values = list(zip(symbolic.variables, outcome.x.tolist(), strict=True))
        self.before: list[tuple[Any, Any]] = []

    def load(self) -> None:
        self.before = [(variable, variable.value) for variable, _ in self.values]
        for variable, number in self.values:
            variable.set_value(number, skip_validation=True)

    def deliver(self, results: Any, load: bool) -> None:
        _, symbolic, rows, outcome = self._parts
        problem = results.problem
        problem.number_of_variables, problem.number_of_constraints = len(outcome.x), len(rows)
        if symbolic.objective is not None:
            problem.sense = symbolic.objective.sense
            side = "upper_bound" if symbolic.sense > 0 else "lower_bound"
            setattr(problem, side, symbolic.sense * outcome.objective)
        if load:
            _load_duals(*self._parts)
            return
        solution = Solution()
        solution._cuid = False
        for variable, number in self.values:
            solution.variable[variable.name] = {"Value": number}
        for row, multiplier in zip(rows, outcome.multipliers.tolist(), strict=True):
            solution.constraint[row.name] = {"Dual": -symbolic.sense * multiplier}
        results.solution.insert(solution)
        for variable, number in self.before:
            variable.set_value(number, skip_validation=True)


class IpoptSolver:
    """Any smooth, continuous Pyomo model. `options` are IPOPT's; `optimal` means locally."""

    name = "perishlot.ipopt"

    def __init__(self, options: Mapping[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("perishlot").split(".")[:3])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def solve(
        self,
        model: Any,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        load_solutions: bool = True,
        timelimit: float | None = None,
        symbolic_solver_labels: bool = False,
        keepfiles: bool = False,
    ) -> Any:
        """The last two arguments are accepted for Pyomo's sake; no file is ever written."""
        settings: dict[str, Any] = {"print_level": 5} if tee else {}
        settings |= {"max_wall_time": float(timelimit)} if timelimit else {}
        settings |= {**self.options, **(options or {})}
        started = time.perf_counter()
        # IPOPT writes to the process's own output, which a notebook does not show.
        shown = capture_output(sys.stdout, capture_fd=True) if tee else nullcontext()
        with SOLVER_LOCK, np.errstate(all="ignore"), shown:
            results, answer = self._solve(model, settings)
        if answer:
            answer.deliver(results, load_solutions)
        results.solver.name, results.problem.name = self.name, model.name
        results.solver.wallclock_time = time.perf_counter() - started
        return results

    def _solve(self, model: Any, options: dict[str, Any]) -> tuple[Any, _Answer | None]:
        blocks = list(active_blocks(model))
        refuse_discrete_parts(blocks)
        symbolic, rows = SymbolicModel(blocks), components(blocks, Constraint)
        nlp = Nlp(symbolic, rows)
        items, start = [block for block in blocks if is_item(block)], symbolic.current_values()
        sizes = partial(variable_sizes, symbolic, items) if items else None
        outcome = nlp.solve(
            start, symbolic.bounds(), (BLOCK_OPTIONS if items else {}) | options, sizes
        )
        results = _report(_termination(outcome), outcome.message)
        if results.solver.termination_condition == TerminationCondition.error:
            return results, None
        answer = _Answer(model, symbolic, rows, outcome)
        answer.load()
        return results, answer


class CaseSolver(IpoptSolver):
    """A model with perishlot blocks. The option `max_combinations` is ours, the others IPOPT's."""

    name = "perishlot"

    def _solve(self, model: Any, options: dict[str, Any]) -> tuple[Any, _Answer | None]:
        most = options.pop("max_combinations", _MOST_COMBINATIONS)
        problem = Combinations(model, options)
        if problem.model.objective is None:
            raise ValueError(
                "the model needs an active objective, such as the sum of the blocks' costs"
            )
        for item, cases in zip(problem.items, problem.options, strict=True):
            if not cases:
                return _report(
                    TerminationCondition.infeasible, f"No case of {item.name} can hold."
                ), None
        total = math.prod(map(len, problem.options))
        trial, complete = compare_all(problem) if total <= most else move_between_cases(problem)
        if not trial.outcome.solved:
            termination, tried = _termination(trial.outcome), "all" if total <= most else "not all"
            if termination == TerminationCondition.infeasible and not complete:
                termination = TerminationCondition.noSolution
            message = f"No solution was found, with {tried} combinations of cases tried."
            return _report(termination, f"{message} {trial.outcome.message}"), None

        answer = _Answer(model, problem.model, trial.constraints, trial.outcome)
        for item, chosen in zip(problem.items, problem.disjuncts(trial.choice), strict=True):
            flags = [
                (case.binary_indicator_var, int(case is chosen)) for case in item.case.values()
            ]
            answer.values += [(flag, on) for flag, on in flags if not flag.fixed]
        answer.load()
        if doubt := next(doubts(problem.items), None):
            return _report(TerminationCondition.other, f"Not an optimum: {doubt}."), answer
        if complete:
            message = f"Compared all {total} combinations of cases, each solved locally by IPOPT."
            return _report(TerminationCondition.optimal, message), answer
        message = "A local optimum: not every combination of cases and packs was settled."
        return _report(TerminationCondition.locallyOptimal, message), answer
