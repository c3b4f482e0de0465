"""What tells one template from another, and the values of a template's Params."""

from typing import NamedTuple

from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle.costs import TERMS, TOTALS
from perishlot.formulations.cycle.features import Features
from perishlot.formulations.cycle.quadrature import grading_for
from perishlot.formulations.cycle.timeline import Timeline
from perishlot.formulations.definitions.declarations import LIMITS
from perishlot.formulations.definitions.model import Model

# Results show each of these only if a row uses its feature.
FEATURE_FIGURES = {"production_time": "produces", "discarded": "discards"}
FIGURES = ("Q", "max_stock", "cost", *TOTALS, "banked", "unit_cost_paid", *TERMS, *FEATURE_FIGURES)


class Layout(NamedTuple):
    """`words` holds the choices that a user's functions read, as (input, word) pairs."""

    model: Model
    stock_pieces: int
    shortage_pieces: int
    fades: bool
    tiered: bool
    features: Features = Features()
    words: tuple[tuple[str, str], ...] = ()

    @property
    def family(self) -> "Layout":
        """What must be equal for one layout to stand for another."""
        features = self.features._replace(market=False)
        return Layout(
            self.model, 0, min(self.shortage_pieces, 1), False, self.tiered, features, self.words
        )


def layout_of(
    model: Model,
    timeline: Timeline,
    tiered: bool,
    features: Features,
    words: tuple[tuple[str, str], ...],
) -> Layout:
    stock, shortage = timeline.stock.regimes, timeline.shortage.regimes
    fades = any(regime.fading for regime in stock + shortage)
    return Layout(model, len(stock), len(shortage), fades, tiered, features, words)


def row_values(p: Params) -> dict[str, Expr]:
    """The values of those Params of a template that are the same in every case of an item."""
    grading = {f"grading{k}": share for k, share in enumerate(grading_for(p.deterioration_shape))}
    # The search narrows and lifts limits, but a user's function must see them as they were stated.
    stated = {name: getattr(p, f"stated:{name}") for name in LIMITS}
    return {**vars(p), **grading, **stated}


def covering(layouts: list[Layout]) -> Layout:
    """The least layout that can stand for all these, which must be of one `family`."""
    return layouts[0]._replace(
        stock_pieces=max(of.stock_pieces for of in layouts),
        shortage_pieces=max(of.shortage_pieces for of in layouts),
        fades=any(of.fades for of in layouts),
        features=layouts[0].features._replace(market=any(of.features.market for of in layouts)),
    )


def case_values(timeline: Timeline, layout: Layout) -> dict[str, Expr]:
    """The values of those Params of a template that say which case it stands for.

    Pieces that the layout has to spare come first, and have no length.
    """
    values = {"decay_shifted": timeline.decay_start.shortage}
    for name, phase, pieces in (
        ("stock", timeline.stock, layout.stock_pieces),
        ("shortage", timeline.shortage, layout.shortage_pieces),
    ):
        spare = pieces - len(phase.regimes)
        for k, knot in enumerate(phase.knots[:1] * spare + phase.knots[1:-1]):
            values |= {f"{name}{k}_{part}": of for part, of in knot._asdict().items()}
        for k, regime in enumerate(phase.regimes[:1] * spare + phase.regimes):
            values |= {f"{name}{k}_{flag}": on for flag, on in regime._asdict().items()}
    return values
