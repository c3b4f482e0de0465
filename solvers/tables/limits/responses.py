"""The subproblems of the Lagrangian relaxation: each item alone, at dual prices on the limits."""

from functools import cached_property

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.solvers.core.answers import in_row_order
from perishlot.solvers.core.grouping import least_of_each, taken
from perishlot.solvers.tables.limits.pack_menus import pack_menus
from perishlot.solvers.tables.limits.shadow_prices import OVERRUN, CannotFitError, Response
from perishlot.solvers.tables.workers import Batch, Workers

# For each item in a branch, by position: its least and most Q.
OrderRanges = dict[int, tuple[float, float]]

# Effort is counted in rows solved. A round costs this many more, and a menu's line this share.
_ROUND_EFFORT, _MENU_EFFORT = 60, 0.001


def _narrowed(positions: Array, branch: OrderRanges) -> tuple[Array, Array]:
    least = np.zeros(len(positions))
    most = np.full(len(positions), np.inf)
    for position, (low, high) in branch.items():
        least[positions == position] = low
        most[positions == position] = high
    return least, most


class Subproblems:
    """Solves all items at given prices.

    It remembers the responses `seen`, and the cheapest one that fits, which is the `incumbent`.
    """

    def __init__(self, parts: list[Batch], limits: Array, workers: Workers, free: Columns) -> None:
        self._parts = parts
        self.limits = limits
        self._workers = workers
        self._volumes = np.zeros(free["row"].max() + 1)
        for positions, rows in parts:
            self._volumes[positions] = rows.p.unit_volume
        self.free = self._response(np.zeros(2), free)
        self.seen: list[Response] = []
        self.incumbent: Response | None = None
        self.effort = 0.0

    def _response(self, prices: Array, best: Columns) -> Response:
        per_unit = np.column_stack([self._volumes[best["row"]], best["unit_cost_paid"]])
        uses = np.nan_to_num(per_unit * best["max_stock"][:, None], posinf=1e200)
        return Response(prices, best, np.nan_to_num(best["cost"]), uses)

    @cached_property
    def _menus(self) -> Response:
        return self._response(np.zeros(2), pack_menus(self._parts, self.free.best, self._workers))

    @cached_property
    def _without_menus(self) -> list[Batch]:
        batches = []
        for positions, rows in self._parts:
            unlisted = np.flatnonzero(~np.isin(positions, self._menus.best["row"]))
            if len(unlisted):
                batches.append((positions[unlisted], rows.take(unlisted)))
        return batches

    def _from_menus(self, prices: Array, branch: OrderRanges) -> Columns:
        lines = self._menus.best
        least, most = _narrowed(lines["row"], branch)
        allowed = np.flatnonzero((lines["Q"] >= least) & (lines["Q"] <= most))
        charged = self._menus.costs + self._menus.uses @ prices
        self.effort += 1 + _MENU_EFFORT * len(charged)
        return taken(lines, allowed[least_of_each(lines["row"][allowed], charged[allowed])])

    def _solved(self, prices: Array, branch: OrderRanges) -> Columns:
        parts = []
        for positions, rows in self._without_menus:
            least, most = _narrowed(positions, branch)
            charged = rows.with_values(
                min_order=np.maximum(rows.p.min_order, least),
                max_order=np.minimum(rows.p.max_order, most),
                space_price=prices[0],
                budget_price=prices[1],
            )
            parts.append((positions, charged))
        best = self._workers.solve(parts).best
        # These limits are ours, and no note should blame them on the user.
        best["message"][np.isin(best["row"], list(branch)) & (best["status"] == "optimal")] = ""
        self.effort += len(best["row"]) + _ROUND_EFFORT
        return best

    def respond(self, prices: Array, branch: OrderRanges) -> Response:
        """Every item's best order at these `prices`, within the ranges of a `branch`."""
        response = self.free
        if prices.any() or branch:
            answers = [self._from_menus(prices, branch)]
            answers += [self._solved(prices, branch)] if self._without_menus else []
            response = self._response(prices, in_row_order(answers))
            left_out = len(response.costs) < len(self.free.costs)
            if branch and (left_out or (response.best["status"] == "infeasible").any()):
                raise CannotFitError(response)
        self.seen.append(response)
        self._consider(response)
        return response

    def _consider(self, response: Response) -> None:
        # An item that the solver lost counts as taking no room, which proves nothing.
        is_complete = np.isfinite(response.best["cost"]).all()
        is_better = not self.incumbent or (is_complete and response.cost < self.incumbent.cost)
        if response.fits(self.limits).all() and is_better:
            self.incumbent = response

    def fill(self, base: Response) -> None:
        """Hands the room that a `base` leaves to the items that gain most for it, greedily.

        An item may change to any order that it had in a response seen so far.
        """
        responses = [base, *self.seen]
        # By response and item. `needs` has a third axis, for the limits.
        gains = base.costs - np.array([response.costs for response in responses])
        needs = np.array([response.uses for response in responses]) - base.uses
        room = self.limits * (1 + OVERRUN / 2) - base.use
        choice = np.zeros(len(base.costs), int)
        response_of, item_of = np.nonzero((gains > 0) & (needs <= room).all(axis=2))
        worth = gains[response_of, item_of] / np.maximum(
            needs[response_of, item_of] @ base.prices, 1e-300
        )
        for k in np.argsort(-worth):
            response, item = response_of[k], item_of[k]
            extra = needs[response, item] - needs[choice[item], item]
            if gains[response, item] > gains[choice[item], item] and (extra <= room).all():
                room = room - extra
                choice[item] = response
        chosen = [
            taken(responses[response].best, choice == response) for response in np.unique(choice)
        ]
        self._consider(self._response(base.prices, in_row_order(chosen)))
