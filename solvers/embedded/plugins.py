"""SolverFactory("perishlot.ipopt") and SolverFactory("perishlot")."""

import math
import shlex
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.common.gc_manager import PauseGC
from pyomo.opt import TerminationCondition

from perishlot.formulations.cycle.blocks.record import IDLE
from perishlot.solvers.bridge.ipopt.nlp import Nlp
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.bridge.nlp_types import IpoptSettings
from perishlot.solvers.bridge.reading.model_parts import (
    InfeasibleModelError,
    ModelParts,
    parts_of_model,
)
from perishlot.solvers.bridge.reading.symbolic_model import SymbolicModel, assigned
from perishlot.solvers.embedded.blocks import VariableSizes, doubts, is_item, with_many_waves
from perishlot.solvers.embedded.case_search import settle_cases
from perishlot.solvers.embedded.combinations import Combinations, Trial
from perishlot.solvers.embedded.discrete.search import CombinationLimits, decide
from perishlot.solvers.embedded.linked_variables import MOST_SWEPT_TOGETHER
from perishlot.solvers.embedded.pyomo_results import PyomoAnswer, Verdict, termination_of
from perishlot.solvers.embedded.translated_model import BLOCK_OPTIONS, TranslatedModel

# The most combinations that are all compared, of the blocks' cases and of the user's decisions.
_LIMITS = {"max_combinations": 64, "max_decisions": 128}
# Pyomo's keywords that change nothing here: no file is written, every solve starts from the
# variables' values, and the suffixes that IPOPT has are always returned.
_IDLE_KEYWORDS = (
    *("available", "export_nonlinear_variables", "file_determinism", "io_options", "report_timing"),
    *("select", "skip_trivial_constraints", "solnfile", "suffixes", "warmstart"),
)


def _parsed_options(text: str) -> dict[str, str]:
    pairs = [word.partition("=") for word in shlex.split(text)]
    if not all(sign for _, sign, _ in pairs):
        raise ValueError(f"options must have the form name=value, but they are {text!r}")
    return {name: value for name, _, value in pairs}


def _write_to(streams: list[IO[str]], text: str) -> None:
    for stream in streams:
        stream.write(text)
        stream.flush()


class IpoptSolver:
    """`SolverFactory("perishlot.ipopt")`: IPOPT in this process, for any smooth Pyomo NLP.

    Its `optimal` means a local optimum.

    Parameters
    ----------
    options : dict, optional
        IPOPT's own options, for every solve.
    **_ : any
        Pyomo's other settings, which change nothing here.

    Examples
    --------
    >>> import perishlot, pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(bounds=(0, 5))
    >>> model.miss = pyo.Objective(expr=(model.x - 2.4) ** 2)
    >>> _ = pyo.SolverFactory("perishlot.ipopt").solve(model)
    >>> round(model.x.value, 6)
    2.4
    """

    name = "perishlot.ipopt"

    def __init__(self, options: Mapping[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = True) -> bool:
        """Always true, so Pyomo's `exception_flag` has nothing to raise."""
        return True

    def license_is_valid(self) -> bool:
        """Always true."""
        return True

    def warm_start_capable(self) -> bool:
        """False, as every solve starts from the variables' values anyway."""
        return False

    def version(self) -> tuple[int, ...]:
        """The version of perishlot."""
        return tuple(int(part) for part in version("perishlot").split(".")[:3])

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Adds some `options`, from a dict or from text such as "tol=1e-6 max_iter=50"."""
        self.options.update(_parsed_options(options) if isinstance(options, str) else options)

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
        *,
        logfile: str | PathLike[str] | None = None,
        options_string: str = "",
        **idle: Any,
    ) -> Any:
        """Solves a model, starting from its variables' values.

        Parameters
        ----------
        model : ConcreteModel or Block
            What to solve.
        tee : bool, default False
            Whether to print IPOPT's log.
        options : dict, optional
            Options for this solve alone.
        load_solutions : bool, default True
            Whether the variables get the solution. If not, it is kept in the results.
        timelimit : float, optional
            Seconds for the whole solve.
        symbolic_solver_labels : bool, default False
            Has no effect, as no file is written.
        keepfiles : bool, default False
            Has no effect, as no file is written.
        logfile : path, optional
            Where to write IPOPT's log.
        options_string : str, optional
            Further options, as in "tol=1e-6 max_iter=50".
        **idle : any
            Pyomo's other usual keywords, such as `warmstart`, which have no effect.

        Returns
        -------
        SolverResults
            Read its `solver.termination_condition` before the variables.

        Raises
        ------
        ValueError
            If IPOPT refuses an option, or the model has a part that cannot be solved.
        TypeError
            If a keyword is unknown.

        Examples
        --------
        >>> import perishlot, pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.x = pyo.Var(bounds=(0, 5))
        >>> model.miss = pyo.Objective(expr=(model.x - 2.4) ** 2)
        >>> results = pyo.SolverFactory("perishlot.ipopt").solve(model, timelimit=60)
        >>> print(results.solver.termination_condition)
        optimal
        """
        started = time.monotonic()
        for name in idle.keys() - _IDLE_KEYWORDS:
            raise TypeError(f"solve() got an unexpected keyword argument {name!r}")
        if timelimit is not None and not (isinstance(timelimit, Real) and timelimit >= 0):
            raise ValueError(f"timelimit must be a number of seconds, not {timelimit!r}")
        chosen = {**self.options, **(options or {}), **_parsed_options(options_string)}
        with SOLVER_LOCK, np.errstate(all="ignore"), ExitStack() as files:
            streams: list[IO[str]] = [sys.stdout] if tee else []
            if logfile:
                streams.append(files.enter_context(Path(logfile).open("w", encoding="utf-8")))
            settings = IpoptSettings(
                {name: value for name, value in chosen.items() if value is not None},
                started + (timelimit or math.inf),
                partial(_write_to, streams) if streams else None,
            )
            try:
                verdict = self._solve(parts_of_model(model), settings)
            except InfeasibleModelError as error:
                verdict = Verdict(TerminationCondition.infeasible, str(error))
        results = verdict.results(model, load_solutions)
        results.solver.name = self.name
        results.solver.wallclock_time = time.monotonic() - started
        return results

    def _solve(self, parts: ModelParts, settings: IpoptSettings) -> Verdict:
        parts.refuse_choices()
        symbolic = SymbolicModel(parts.blocks)
        nlp = Nlp(symbolic, parts.constraints)
        items = [block for block in parts.blocks if is_item(block)]
        outcome = nlp.solve(
            symbolic.current_values(),
            symbolic.bounds(),
            settings.with_defaults(BLOCK_OPTIONS if items else {}),
            VariableSizes(symbolic, items) if items else None,
        )
        termination = termination_of(outcome)
        answer = PyomoAnswer(
            symbolic,
            nlp.constraints,
            outcome,
            [(disjunct, False) for disjunct in parts.unfixed_disjuncts],
        )
        is_error = termination == TerminationCondition.error
        return Verdict(termination, outcome.message, None if is_error else answer)


class CaseSolver(IpoptSolver):
    """`SolverFactory("perishlot")`: for a Pyomo model with our blocks, integers and logic.

    Its `optimal` means that every combination of cases and decisions was compared, each by a local
    solve. If there were too many for that, the result is `locallyOptimal`. So it is if more than
    two of your continuous variables feed the blocks' inputs, or a block has waves in its range.

    Parameters
    ----------
    options : dict, optional
        IPOPT's own options, and the most combinations that are all compared:
        `max_combinations` (64) of the blocks' cases, and `max_decisions` (128) of your
        own integers and disjunctions.
    **_ : any
        Pyomo's other settings, which change nothing here.

    Examples
    --------
    >>> import perishlot, pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(bounds=(0, 5))
    >>> model.miss = pyo.Objective(expr=(model.x - 2.4) ** 2)
    >>> model.x.domain = pyo.Integers
    >>> _ = pyo.SolverFactory("perishlot").solve(model)
    >>> model.x.value
    2
    """

    name = "perishlot"

    def _solve(self, parts: ModelParts, settings: IpoptSettings) -> Verdict:
        options = dict(settings.options)
        limits = CombinationLimits(
            *(float(options.pop(name, default)) for name, default in _LIMITS.items())
        )
        with PauseGC():
            translated = TranslatedModel(parts, replace(settings, options=options))
        trial: Trial | None
        if translated.decisions:
            trial, complete, count = decide(translated, limits)
            compared = (
                f"all {count} combinations of the decisions that the linear constraints allow"
            )
        else:
            problem = Combinations(translated, translated.model.current_values())
            trial, complete = settle_cases(problem, limits.cases)
            count = math.prod(map(len, problem.options))
            compared = f"all {count} combinations of cases, each solved locally by IPOPT"
        cut_short = not complete and settings.time_left <= 0
        if trial is None or not trial.outcome.solved:
            return _without_solution(trial, complete, cut_short)

        answer = _answer(translated, trial)
        working = [case.parent_block() for case in trial.cases if case.index() != IDLE]
        with assigned(answer.values()):
            doubt = next(doubts(working), None)
            wavy = next(with_many_waves(working), None)
        if doubt:
            return Verdict(TerminationCondition.other, f"Not an optimum: {doubt}.", answer)
        if cut_short:
            message = "The time limit was reached; this is the best solution found by then."
            return Verdict(TerminationCondition.maxTimeLimit, message, answer)
        if wavy is not None:
            message = f"A local optimum: {wavy.name} has waves, and another may hold a better one."
            return Verdict(TerminationCondition.locallyOptimal, message, answer)
        if complete:
            return Verdict(TerminationCondition.optimal, f"Compared {compared}.", answer)
        message = (
            "A local optimum: not every combination of cases, packs and decisions was settled, "
            f"or more than {MOST_SWEPT_TOGETHER} continuous variables feed the blocks' inputs."
        )
        return Verdict(TerminationCondition.locallyOptimal, message, answer)


def _without_solution(trial: Trial | None, complete: bool, cut_short: bool) -> Verdict:
    if cut_short:
        return Verdict(TerminationCondition.maxTimeLimit, "No solution was found in time.")
    termination = termination_of(trial.outcome) if trial else TerminationCondition.infeasible
    if termination == TerminationCondition.infeasible and not complete:
        termination = TerminationCondition.noSolution
    message = (
        f"No solution was found, with {'all' if complete else 'not all'} combinations settled."
    )
    return Verdict(termination, f"{message} {trial.outcome.message}" if trial else message)


def _answer(translated: TranslatedModel, trial: Trial) -> PyomoAnswer:
    holding = set(map(id, trial.cases))
    flags = [
        (case, id(case) in holding) for item in translated.items for case in item.case.values()
    ]
    flags += [
        (disjunct, False)
        for parts in translated.cases.values()
        for disjunct in parts.unfixed_disjuncts
    ]
    return PyomoAnswer(
        translated.model,
        trial.constraints,
        trial.outcome,
        flags,
        translated.logic.boolean_binaries.values(),
    )
