"""What tells one template from another, and the values of a template's Params."""

import re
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
_PARAM_OF_A_PIECE = re.compile(r"(stock|shortage)(\d+)(_.+)")


class Layout(NamedTuple):
    """What shapes a template: how many pieces each phase has, and which features are in use.

    `fades` says that demand fades in some piece, and `tiered` that there are price breaks. `words`
    holds the choices that a user's functions read, as (input, word) pairs. A cycle of a horizon
    `has_origin`: a third variable, the time at which it starts.
    """

    model: Model
    stock_pieces: int
    shortage_pieces: int
    fades: bool
    tiered: bool
    features: Features = Features()
    words: tuple[tuple[str, str], ...] = ()
    has_origin: bool = False

    @property
    def family(self) -> "Layout":
        """What layouts must have in common for one of them to cover the others."""
        features = Features(produces=self.features.produces)
        # A user's function may ask whether there are breaks, which a Param could not answer.
        tiered = self.tiered and self.model.is_users
        return Layout(
            self.model, 0, min(self.shortage_pieces, 1), False, tiered, features, self.words
        )

    def covers(self, other: "Layout") -> bool:
        """Whether this one can stand for an `other`."""
        return self.family == other.family and covering([self, other]) == self

    def shortened(self, most_pieces: int) -> "Layout":
        """The layout with no more than `most_pieces` in either phase."""
        return self._replace(
            stock_pieces=min(self.stock_pieces, most_pieces),
            shortage_pieces=min(self.shortage_pieces, most_pieces),
        )

    def name_of_param(self, name: str, shorter: "Layout") -> str:
        """What this layout calls the Param that has some `name` in a `shorter` form of it.

        The pieces that a case does not need come first, so those are the ones left out.
        """
        match = _PARAM_OF_A_PIECE.fullmatch(name)
        if not match or name in self.model.inputs or name in self.model.derived:
            return name
        phase, number, part = match.groups()
        left_out = getattr(self, f"{phase}_pieces") - getattr(shorter, f"{phase}_pieces")
        return f"{phase}{int(number) + left_out}{part}"


def layout_of(
    model: Model,
    timeline: Timeline,
    tiered: bool,
    features: Features,
    words: tuple[tuple[str, str], ...],
) -> Layout:
    """The least layout for a case of a `model` with this `timeline`.

    `tiered`, `features` and `words` are as in `Layout`.
    """
    stock = timeline.stock.regimes
    shortage = timeline.shortage.regimes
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
        stock_pieces=max(layout.stock_pieces for layout in layouts),
        shortage_pieces=max(layout.shortage_pieces for layout in layouts),
        fades=any(layout.fades for layout in layouts),
        tiered=any(layout.tiered for layout in layouts),
        features=Features(*map(any, zip(*(layout.features for layout in layouts), strict=True))),
    )


def case_values(timeline: Timeline, stock_pieces: int, shortage_pieces: int) -> dict[str, Expr]:
    """The values of those Params of a template that say which `timeline` it stands for.

    The template has so many `stock_pieces` and `shortage_pieces`. Those that it has to spare come
    first, and have no length.
    """
    values = {"decay_shifted": timeline.decay_start.shortage}
    for name, phase, pieces in (
        ("stock", timeline.stock, stock_pieces),
        ("shortage", timeline.shortage, shortage_pieces),
    ):
        spare = pieces - len(phase.regimes)
        for k, knot in enumerate(phase.knots[:1] * spare + phase.knots[1:-1]):
            values |= {f"{name}{k}_{part}": factor for part, factor in knot._asdict().items()}
        for k, regime in enumerate(phase.regimes[:1] * spare + phase.regimes):
            values |= {f"{name}{k}_{flag}": on for flag, on in regime._asdict().items()}
    return values
