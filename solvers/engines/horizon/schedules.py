"""The figures of a whole schedule, checked under a finer quadrature rule."""

from dataclasses import dataclass

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.costs import TOTALS, term_names
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.horizon.cases import DELIVERY, END, START
from perishlot.formulations.inputs.horizon_rules import ORDER_COUNT, SCHEDULE
from perishlot.solvers.core.levels import LEVELS, Level, first_levels
from perishlot.solvers.core.tolerances import COST_AGREEMENT, VALUE_AGREEMENT
from perishlot.solvers.engines.horizon.convergence import FEASIBLE
from perishlot.solvers.engines.horizon.season import Season

_POINTS_IN_PLOT, _FEWEST_IN_PHASE = 600, 5


def count_label(count: int) -> str:
    """The name of the case of `count` orders."""
    return f"{count} order{'' if count == 1 else 's'}"


def levels_for(season: Season, longest_cycle: float) -> tuple[Level, ...]:
    """The levels of quadrature to try in a `season`, from the first that fits a `longest_cycle`."""
    longest = min(longest_cycle, season.horizon, season.p.max_cycle_length)
    return LEVELS[first_levels(season.row.with_values(max_cycle_length=longest))[0] :]


def _agrees(figures: Columns, cost: Array, magnitude: Array, quantity: Array) -> bool:
    """Whether the `figures` of some cycles have the `cost` and `quantity` of a coarser rule."""
    size = max(abs(figures["cost"].sum()), 1e-6 * magnitude.sum())
    same_cost = np.abs(figures["cost"] - cost).sum() <= COST_AGREEMENT * size
    same_q = np.allclose(quantity, figures["Q"], VALUE_AGREEMENT, 1e-12 * quantity.max() + 1e-99)
    return bool(same_cost and same_q)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The `times` of some cycles, and their `figures` under a `rule`. Costs are for each cycle."""

    times: Array
    figures: Columns
    rule: Rule

    @classmethod
    def checked(cls, season: Season, level: Level, times: Array) -> "Schedule | None":
        """The schedule of these `times` in a `season`, if a `level`'s finer rule confirms it."""
        figures = season.figures(level.check, times)
        for name in ("cost", *term_names(figures)):
            figures[name] = figures[name] * (times[:, END] - times[:, START])
        is_sound = np.isfinite(list(figures.values())).all()
        is_checked = is_sound and _agrees(figures, *season.costs(level.solve, times))
        return cls(times, figures, level.check) if is_checked else None

    def summary(self, season: Season) -> dict[str, object]:
        """The schedule's answer as a row of a `season`.

        T, t1 and Q are the first cycle's, and totals and costs are those of the whole horizon.
        """
        figures = self.figures
        _, delivery, end = self.times[0]
        rates = ("cost", *term_names(figures))
        summary = {name: column[0] for name, column in figures.items()}
        summary |= {name: figures[name].sum() for name in (*TOTALS, "banked")}
        summary |= {name: figures[name].sum() / season.horizon for name in rates}
        return summary | {
            "T": end,
            "t1": delivery if season.p.shortages == "start" else end,
            "stock_time": end - delivery,
            "max_stock": figures["max_stock"].max(),
            "charged_cost": summary["cost"],
            "case": count_label(len(self.times)),
            ORDER_COUNT: len(self.times),
            SCHEDULE: self,
        }

    def limits(self, season: Season, are_broken: bool) -> list[str]:
        """The limits of a `season` that some cycle just meets, or those that `are_broken`."""
        excess = season.excess(self.times, self.figures["Q"])
        least = FEASIBLE if are_broken else -FEASIBLE
        return [name for name, shares in excess.items() if shares.max() > least]

    def stock_curve(self, season: Season) -> tuple[Array, Array]:
        """Times over the horizon of a `season`, and the stock less the backlog at each."""
        count = max(_POINTS_IN_PLOT // len(self.times) // 2, _FEWEST_IN_PHASE)
        # Closer together where a phase opens, as early decay may be steep.
        shares = np.linspace(0, 1, count) ** 1.5
        starts, deliveries, ends = self.times.T[:, :, None]
        # By cycle and moment. The shortage stops just before the delivery.
        short = starts + (deliveries - starts) * shares * (1 - 1e-9)
        moments = np.hstack([short, deliveries + (ends - deliveries) * shares])
        times = self.times.repeat(2 * count, axis=0)
        levels = season.levels(self.rule, times, moments.ravel()).reshape(moments.shape)
        levels[self.times[:, DELIVERY] == self.times[:, START], :count] = 0
        return moments.ravel(), levels.ravel()

    def orders(self) -> Columns:
        """A row for each order, with the `cost` of its cycle."""
        start, delivery, end = self.times.T
        times = {"start": start, "delivery": delivery, "end": end}
        return {"order": np.arange(1, len(start) + 1)} | times | self.figures
