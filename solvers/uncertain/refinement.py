"""The best policy for one objective: searched, checked, and searched more finely until it holds."""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Columns
from perishlot.formulations.cycle.scales import time_scales
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.choices import narrowed
from perishlot.solvers.core.answers import Reason, Verdict
from perishlot.solvers.core.curves.following import (
    FOLLOWED_WAVES,
    could_win,
    followed,
    too_long_to_follow,
)
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.core.policies import ACCURACIES, KEPT, Range
from perishlot.solvers.core.tolerances import COST_AGREEMENT, LEVEL, VALUE_AGREEMENT
from perishlot.solvers.core.verdicts import unbounded, unconfirmed
from perishlot.solvers.uncertain.objective import Objective, Precision, Weighed
from perishlot.solvers.uncertain.search import Optimum, Search
from perishlot.solvers.uncertain.seeds import Seeds, described
from perishlot.solvers.uncertain.space import LARGEST, Space

# T is searched this many times beyond the model's own scales of time, or beyond 1.
_SEARCH_RANGE = 1e8
# An optimum this near to an open end of the search, on its axis, is at that end.
_AT_THE_EDGE = 3.0
# A search whose costs are wrong by this share of their magnitude may have been misled.
_MISLEADING = 3e-3
_INACCURATE = Verdict(Reason.INACCURATE, "its figures overflow, or are not accurate")
_OVERFLOW = Verdict(Reason.OVERFLOWS, "the figures overflow for every policy that was tried")
_NO_COMMON_CHOICE = Verdict(
    Reason.RULED_OUT, "no value in a chosen range is valid in every outcome"
)
_UNSETTLED = Verdict(Reason.UNCONVERGED, "the search did not settle")
_TOO_FEW_OUTCOMES = Verdict(
    Reason.INACCURATE,
    "the finest rules of valid outcomes disagree on its mean; list the outcomes in a table, or "
    "truncate the distribution",
)


class Conclusion(NamedTuple):
    """A `verdict`, with any `policy` that it is about and how that is `weighed`."""

    verdict: Verdict
    policy: Columns | None = None
    weighed: Weighed | None = None


class _Retry(NamedTuple):
    """The `precision` to search at, after an `error` of this share of the magnitude."""

    precision: Precision
    error: float


def ranges_of(objective: Objective) -> dict[str, Range]:
    """The ranges of an `objective`'s decisions, and the valid ranges of its chosen inputs."""
    ranges, row = dict(objective.freedom.others), objective.row
    for name, ends in narrowed(objective.widest).rows.choices.items() if row.choices else ():
        low, high = ends[:, 0].max(), ends[:, 1].min()
        is_whole = bool(row.is_integer(name)[0])
        ranges[CHOSEN + name] = Range(
            *((np.ceil(low), np.floor(high)) if is_whole else (low, high)), is_whole
        )
    return ranges


class Refinement:
    """Finds and checks the best policy for an `objective`, whose outcomes have these `seeds`."""

    def __init__(self, objective: Objective, seeds: Seeds) -> None:
        self._objective, self._seeds = objective, seeds
        rows, self.ranges = objective.widest, ranges_of(objective)
        self.names = ("T", *objective.freedom.ends, *self.ranges)
        shortest = longest = 1.0
        if not rows.model.own.equations:
            scales = time_scales(rows.p)
            shortest, longest = scales.shortest.max(), scales.longest.min()
        self._limit = float(np.fmin(rows.p.max_cycle_length, rows.p.cycle_length).min())
        if not rows.choices:
            cycle, life = objective.limits({}, 1)
            self._limit = float(cycle[0] if objective.freedom.ends else min(cycle[0], life[0]))
        self._is_fixed = bool(np.isfinite(rows.p.cycle_length[0]))
        self._longest = self._limit if self._limit < np.inf else _SEARCH_RANGE * longest
        measured, reaches = followed(
            seeds.rows, np.full(len(seeds.rows), self._longest), FOLLOWED_WAVES[0]
        )
        self._wavelength = float(measured.wavelength.min())
        reach = self._longest if self._is_fixed else float(reaches.min())
        cycles = (reach if self._is_fixed else min(shortest, reach) / _SEARCH_RANGE, reach)
        self._space = Space(
            objective,
            cycles,
            self.ranges,
            seeds.policies(self.names, seeds.answers.cases, "optimal"),
        )

    def _search(self, precision: Precision) -> Search:
        return Search(self._objective, self._space, precision, self._wavelength)

    def _runaway(self, search: Search, best: Optimum) -> tuple[Verdict, Optimum] | None:
        """The verdict and the far policy, if one at an open end does as well as the `best`."""
        space, goal = self._space, self._objective.row.p.goal[0]
        ends = (
            []
            if self._is_fixed
            else [(0, space.low[0], "as T shrinks to 0", "an ordering_cost above 0")]
        )
        if self._limit == np.inf and space.cycles[1] == self._longest:
            ends.append((0, space.high[0], "as T grows", "a max_cycle_length"))
        for axis, (name, scale) in enumerate(
            space.scales.items(), len(space.low) - len(space.scales)
        ):
            for end, place in zip(
                scale.range[:2], (space.low[axis], space.high[axis]), strict=True
            ):
                if abs(end) == LARGEST:
                    ends.append(
                        (axis, place, f"as {name.removeprefix(CHOSEN)} grows", "a limit on it")
                    )
        for axis, place, how, cure in ends:
            far = np.where(np.arange(len(best.point)) == axis, place, best.point)
            (cost,), (magnitude,) = search.costs(far[None])
            if abs(best.point[axis] - place) < _AT_THE_EDGE:
                return unbounded(goal, how, cure), best
            if cost <= best.cost + LEVEL * best.magnitude:
                return unbounded(goal, how, cure), Optimum(far, cost, magnitude)
        return None

    def _doubt_from_afar(
        self, policy: Columns, weighed: Weighed, precision: Precision
    ) -> Verdict | None:
        """Why a policy that the search cannot cost, or follow, may be better than this `policy`."""
        objective, reach = self._objective, self._space.cycles[1]
        if reach < self._longest:
            stretch = np.geomspace(reach, min(self._longest, 64 * reach), 32) / policy["T"]
            longer = taken(policy, np.zeros(len(stretch), int))
            longer |= {name: longer[name] * stretch for name in ("T", *objective.freedom.ends)}
            cost, magnitude, miss = objective.costs(longer, precision._replace(fineness=0))
            if (
                could_win(cost[None], magnitude[None], FOLLOWED_WAVES[0], weighed.cost)
                & (miss <= KEPT)
            ).any():
                return too_long_to_follow(reach)
        best = self._seeds.answers.best
        for outcome in np.flatnonzero(
            (best["status"] == "unbounded") & (best["cost"] < 0)
        ).tolist():
            # Its own profit is endless, so far out it may outweigh all the others.
            far = self._seeds.policies(self.names, taken(best, np.array([outcome])), "unbounded")
            if len(far.pop("row")):
                far = self._space.policies(self._space.points(far))
                cost, _, miss = objective.costs(far, precision._replace(fineness=0))
                is_outweighed = cost[0] > weighed.cost or KEPT < miss[0] < np.inf
                if not is_outweighed and weighed.outcomes.shares is not None:
                    message = (
                        f"{described(self._seeds.values, outcome)}, {best['message'][outcome]}"
                    )
                    return Verdict(Reason.OVERFLOWS, message)
        return None

    def _notes(self, policy: Columns) -> str:
        objective, cycle = self._objective, policy["T"][0]
        p = objective.widest.p
        longest, life = (limit[0] for limit in objective.limits(policy, 1))
        stock_time = policy.get("t1", policy["T"])[0]
        stock_time = cycle - stock_time if p.shortages[0] == "start" else stock_time
        is_capped = cycle == p.max_cycle_length.min()
        notes = {
            "max_cycle_length decides T": is_capped and not self._is_fixed,
            "the demand of some outcome decides T": cycle == longest
            and not (is_capped or self._is_fixed),
            "shelf_life decides how long stock is kept": np.isclose(
                stock_time, life, rtol=1e-12, atol=0
            ),
        }
        for name, (low, high, _) in objective.freedom.others.items():
            shown = name.removeprefix(CHOSEN)
            notes[f"{shown} is {policy[name][0]:.6g} in every outcome"] = shown == name
            for word, end in (("low", low), ("high", high)):
                notes[f"the {word} end of its range decides {shown}"] = (
                    low < high and policy[name][0] == end
                )
        return "; ".join(text for text, applies in notes.items() if applies)

    def _concluded(
        self, search: Search, best: Optimum, weighed: Weighed, precision: Precision
    ) -> Conclusion:
        policy = self._space.policies(best.point[None])
        doubt = self._doubt_from_afar(policy, weighed, precision)
        doubt = doubt or (None if best.has_settled else _UNSETTLED)
        doubt = doubt or (_INACCURATE if search.borders_on_overflow(best) else None)
        verdict = (
            unconfirmed(policy["T"][0], doubt)
            if doubt
            else Verdict(Reason.CHECKED_OPTIMUM, self._notes(policy))
        )
        return Conclusion(verdict, policy, weighed)

    def _without_policy(self, policy: Columns, weighed: Weighed) -> Conclusion:
        if not weighed.miss > KEPT or not np.isfinite(weighed.miss):
            return Conclusion(unconfirmed(policy["T"][0], _INACCURATE), policy, weighed)
        broken = (
            weighed.figures["broken"][weighed.figures["miss"].argmax()] or "all its constraints"
        )
        return Conclusion(
            Verdict(
                Reason.NO_POLICY_FOUND, f"no policy was found that meets {broken} in every outcome"
            )
        )

    def _judged(self, search: Search, best: Optimum, precision: Precision) -> Conclusion | _Retry:
        """What the `best` of a `search` at this `precision` shows, or else what to try next."""
        objective = self._objective
        runaway = self._runaway(search, best)
        best = runaway[1] if runaway else best
        policy = self._space.policies(best.point[None])
        weighed = objective.weighed(policy, precision.fineness)
        error = abs(weighed.cost - best.cost) / weighed.magnitude
        if weighed.miss <= KEPT and runaway and error <= _MISLEADING:
            return Conclusion(runaway[0], policy, weighed)
        if not (weighed.miss <= KEPT and error <= COST_AGREEMENT):
            is_far_off = _MISLEADING < weighed.miss < np.inf and precision.accuracy > 0
            if is_far_off or precision.accuracy + 1 == ACCURACIES:
                return self._without_policy(policy, weighed)
            return _Retry(precision._replace(accuracy=precision.accuracy + 1), error)
        finer = objective.finest_near(precision.fineness)
        if finer == precision.fineness:
            # The only rule is exact, and adaptive cuts check themselves. Any other needs a check.
            if finer and not objective.is_adaptive(finer):
                return Conclusion(unconfirmed(policy["T"][0], _TOO_FEW_OUTCOMES), policy, weighed)
            return self._concluded(search, best, weighed, precision)
        checked = objective.weighed(policy, finer)
        error = abs(checked.cost - weighed.cost) / weighed.magnitude
        if error <= VALUE_AGREEMENT and checked.miss <= KEPT:
            return self._concluded(search, best, checked, precision)
        return _Retry(precision._replace(fineness=precision.fineness + 1), error)

    def conclusion(self) -> Conclusion:
        """The best policy with its verdict."""
        if any(low > high for low, high, _ in self.ranges.values()):
            return Conclusion(_NO_COMMON_CHOICE)
        precision = Precision()
        optima = (search := self._search(precision)).optima()
        while optima:
            if isinstance(judged := self._judged(search, optima[0], precision), Conclusion):
                return judged
            precision, error = judged
            search = self._search(precision)
            if error <= _MISLEADING or self._objective.is_adaptive(precision.fineness):
                margin = 3 * np.fmax(error, _MISLEADING) * optima[0].magnitude
                optima = search.polished(
                    [each for each in optima if each.cost <= optima[0].cost + margin]
                )
            else:
                optima = search.optima()
        return Conclusion(_OVERFLOW)
