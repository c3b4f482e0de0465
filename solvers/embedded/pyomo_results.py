"""What a solve found, as Pyomo's results object and in the model's own variables."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import LogicalConstraint, Suffix, SymbolMap
from pyomo.gdp import Disjunct
from pyomo.opt import Solution, SolverResults, SolverStatus, TerminationCondition

from perishlot.solvers.bridge import nlp_types
from perishlot.solvers.bridge.reading.logic import is_scratch
from perishlot.solvers.bridge.reading.symbolic_model import SymbolicModel, assign, nearest_allowed

_TERMINATIONS = dict.fromkeys(nlp_types.SUCCESSES, TerminationCondition.optimal) | {
    nlp_types.INFEASIBLE: TerminationCondition.infeasible,
    4: TerminationCondition.unbounded,
    5: TerminationCondition.userInterrupt,
    -1: TerminationCondition.maxIterations,
    -4: TerminationCondition.maxTimeLimit,
    nlp_types.OUT_OF_TIME: TerminationCondition.maxTimeLimit,
    -11: TerminationCondition.invalidProblem,
}
_SUCCESSES = (TerminationCondition.optimal, TerminationCondition.locallyOptimal)


def termination_of(outcome: nlp_types.IpoptOutcome) -> Any:
    """Pyomo's termination condition for IPOPT's `outcome`."""
    return _TERMINATIONS.get(outcome.status, TerminationCondition.error)


@dataclass(frozen=True)
class PyomoAnswer:
    """IPOPT's outcome for the constraints `rows`. `flags` pairs Disjuncts with their truth.

    `boolean_binaries` pairs each BooleanVar that has no binary with the variable that we gave it.
    """

    symbolic: SymbolicModel
    rows: list[Any]
    outcome: nlp_types.IpoptOutcome
    flags: list[tuple[Any, bool]] = field(default_factory=list)
    boolean_binaries: Collection[tuple[Any, Any]] = ()

    def values(self) -> list[tuple[Any, float]]:
        """Each of the user's variables and indicators, with its value."""
        flags = [(disjunct.binary_indicator_var, int(holds)) for disjunct, holds in self.flags]
        solved = zip(self.symbolic.variables, self.outcome.x.tolist(), strict=True)
        values = {
            id(variable): (variable, nearest_allowed(variable, number))
            for variable, number in solved
        }
        for boolean, binary in self.boolean_binaries:
            values[id(binary)] = boolean, bool(values.get(id(binary), (None, 0))[1])
        kept = (pair for pair in values.values() if not is_scratch(pair[0]))
        derived = self.symbolic.derived_values(self.outcome.x)
        return [*kept, *derived, *((flag, on) for flag, on in flags if not flag.fixed)]

    def suffixes(self) -> dict[str, list[tuple[Any, float]]]:
        """The values of each dual suffix, by its name.

        As in Pyomo's own IPOPT, each is the objective's change for one more unit of a bound.
        """
        variables, outcome = self.symbolic.variables, self.outcome
        return {
            name: [
                (owner, number)
                for owner, number in zip(
                    owners, (self.symbolic.sense * values).tolist(), strict=True
                )
                if not is_scratch(owner)
            ]
            for name, owners, values in (
                ("dual", self.rows, -outcome.multipliers),
                ("ipopt_zL_out", variables, outcome.lower_multipliers),
                ("ipopt_zU_out", variables, -outcome.upper_multipliers),
            )
        }

    def load(self, model: Any) -> None:
        """Puts the values into the variables of the `model`, and the duals into its suffixes."""
        assign(self.values())
        for name, pairs in self.suffixes().items():
            suffix = model.component(name)
            if isinstance(suffix, Suffix) and suffix.import_enabled():
                suffix.clear()
                suffix.update(pairs)

    def store(self, model: Any, results: Any) -> None:
        """Keeps them in the `results`, for a later `model.solutions.load_from(results)`."""
        solution, symbols = Solution(), SymbolMap()
        solution._cuid = False
        for name, pairs in {"Value": self.values(), **self.suffixes()}.items():
            entries = solution.constraint if name == "dual" else solution.variable
            for owner, number in pairs:
                symbol = symbols.getSymbol(owner, lambda part: part.name)
                entries.setdefault(symbol, {})["Dual" if name == "dual" else name] = number
        results.solution.insert(solution)
        # Pyomo looks for no name inside a Disjunct. Elsewhere, names let a clone load them too.
        if {Disjunct, LogicalConstraint} & model.collect_ctypes():
            results._smap = symbols


@dataclass(frozen=True)
class Verdict:
    """How a solve ended, and the `answer` if there is one."""

    termination: Any
    message: str
    answer: PyomoAnswer | None = None

    def results(self, model: Any, load: bool) -> Any:
        """Pyomo's results object for a `model`. With `load`, its variables get the answer."""
        results = SolverResults()
        solver, problem = results.solver, results.problem
        solver.termination_condition = self.termination
        solver.message = self.message
        solver.status = SolverStatus.ok if self.termination in _SUCCESSES else SolverStatus.warning
        problem.name = model.name
        if answer := self.answer:
            problem.number_of_variables = len(answer.outcome.x)
            problem.number_of_constraints = len(answer.rows)
            if (objective := answer.symbolic.objective) is not None:
                problem.sense, sign = objective.sense, answer.symbolic.sense
                side = "upper_bound" if sign > 0 else "lower_bound"
                setattr(problem, side, sign * answer.outcome.objective)
            if load:
                answer.load(model)
            else:
                answer.store(model, results)
        return results
