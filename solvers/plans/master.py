"""Dantzig and Wolfe's master problem: it picks one of the known plans for each item.

Its integer optimum is a plan for the supplier, and the duals of its relaxation are the next prices.
Plain duals swing widely while few plans are known, so they are kept in a box around the best so
far.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.ledger import Ledger
from perishlot.solvers.bridge.highs.programs import HighsOutcome, LinearProgram
from perishlot.solvers.plans.coupling import Coupling, Joined
from perishlot.solvers.plans.item_program import COST, ItemBlock, links_of

_MOST_NODES = 200


def _choice_among(ledgers: Sequence[Ledger]) -> ItemBlock:
    ones = np.ones(len(ledgers))
    one = np.ones(1)
    program = LinearProgram(sparse.csr_array(ones[None]), one, one, 0 * ones, ones, ones > 0)
    links = sparse.csr_array(np.array([links_of(ledger) for ledger in ledgers]).T)
    return ItemBlock(program, np.array([ledger.objectives for ledger in ledgers]).T, links)


def priced_cost(ledger: Ledger, charges: Array) -> float:
    """The cost of the plan in a `ledger`, with the `charges` for its links."""
    return float(ledger.objectives.cost + charges @ links_of(ledger))


class KnownPlans:
    """For each item, the plans found so far. Their costs are those of their ledgers."""

    def __init__(self, coupling: Coupling, ledgers: Sequence[Ledger]) -> None:
        self._coupling = coupling
        self._plans = [[ledger] for ledger in ledgers]
        days = len(ledgers[0].orders)
        usual_links = [np.repeat([1, ledger.outlay.max()], days) for ledger in ledgers]
        self._row_sizes = coupling.row_sizes(usual_links)

    def add(self, item: int, ledger: Ledger) -> None:
        """Keeps a `ledger` for an `item`, unless it is known."""
        if not any(
            ledger.objectives == known.objectives and np.array_equal(ledger.orders, known.orders)
            for known in self._plans[item]
        ):
            self._plans[item].append(ledger)

    def best(self, item: int, charges: Array) -> Ledger:
        """The cheapest plan of an `item`, with these `charges` for its links."""
        return min(self._plans[item], key=lambda ledger: priced_cost(ledger, charges))

    def _master(self) -> Joined:
        return self._coupling.joined([_choice_among(plans) for plans in self._plans])

    def best_mix(self, money_scale: float, deadline: float) -> list[Ledger] | None:
        """The cheapest that HiGHS finds by the `deadline`, counting in the `money_scale`."""
        master = self._master()
        costs = master.objectives[COST] / money_scale
        picked = master.program.minimise(costs, deadline, mip_max_nodes=_MOST_NODES).x
        if picked is None:
            return None
        choices = zip(self._plans, master.split(picked), strict=True)
        return [plans[int(weights.argmax())] for plans, weights in choices]

    def next_prices(
        self, centre: Array, reach: float, money_scale: float, deadline: float
    ) -> HighsOutcome:
        """Marsten's box step: the master's duals, kept near the `centre` by slacks with a price.

        A row's price may move what the row is worth by the `reach`. HiGHS counts in the
        `money_scale`, and stops at the `deadline`.
        """
        master = self._master()
        count = self._coupling.count
        program = master.program
        slacks = sparse.eye_array(program.matrix.shape[0], count)
        zeros = np.zeros(2 * count)
        steps = reach / self._row_sizes
        boxed = LinearProgram(
            sparse.hstack([program.matrix, slacks, -slacks], format="csr"),
            program.row_lower,
            program.row_upper,
            np.append(program.lower, zeros),
            np.append(program.upper, zeros + np.inf),
            np.append(program.is_integer, zeros > 0),
        )
        costs = np.concatenate([master.objectives[COST], steps + centre, steps - centre])
        outcome = boxed.relaxed().minimise(costs / money_scale, deadline)
        if outcome.prices is None:
            return outcome
        return HighsOutcome(None, outcome.bound * money_scale, outcome.prices[:count] * money_scale)
