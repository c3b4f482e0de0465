"""Every safeguard of the search: how to switch it off, and a test that then fails.

`pytest --without NAME` switches one off, and `benchmarks/without_safeguards.py` tries them all.
"""

from typing import Any, NamedTuple

import numpy as np

from perishlot.solvers.engines.stages.integration.kernels import SEARCH_MESHES
from perishlot.solvers.engines.stages.integration.problem import Vanished


class Safeguard(NamedTuple):
    """It is off once `stand_in` replaces `target`, a name within `perishlot`."""

    target: str
    stand_in: Any
    test: str


def nothing(*_, **__):
    return []


def never(*_, **__):
    return False


def none_vanished(local):
    return Vanished(
        np.zeros(local.bodies.shape, bool), np.zeros(local.policies.unknowns.shape, bool)
    )


CORE, CYCLE = "solvers.core.", "solvers.engines.cycle."
STAGES, HORIZON = "solvers.engines.stages.", "solvers.engines.horizon."

SAFEGUARDS = {
    # All engines
    "nodes for waves": Safeguard(
        "formulations.cycle.quadrature._over_waves",
        lambda rule, first, last=None: first,
        "integrates_a_hundred_waves",
    ),
    "check of curves": Safeguard(CORE + "curves.faults._faults", nothing, "a_hazard_that_jumps"),
    "samples for waves": Safeguard(
        CORE + "curves.faults._SAMPLES_PER_WAVE", 0, "a_short_dip_below_zero"
    ),
    "level to the end": Safeguard(CORE + "verdicts.LEVEL", -1e-6, "an_end_that_does_as_well"),
    "stages as a fallback": Safeguard(
        "solvers.engines.routing._is_unsettled",
        lambda rows, best: np.zeros(len(rows), bool),
        "once_wrong and price_past_zero_demand",
    ),
    # Cycle
    "refined scan": Safeguard(
        CYCLE + "starts.scan.refined", lambda samples, *_: samples, "from_a_far_coarser_grid"
    ),
    "other valleys": Safeguard(
        CYCLE + "starts.scan._Scan._hopeful_valleys", lambda *_: [], "a_valley_that_each_line_hides"
    ),
    "curves of order limits": Safeguard(
        CYCLE + "starts.scan.minima_on_order_limits",
        nothing,
        "table_meets_the_reference and buying_terms",
    ),
    "grid for waves": Safeguard(
        CYCLE + "starts.grid.POINTS_PER_WAVE", 0, "the_first_grid_has_points_in_every_wave"
    ),
    "cycles beyond the waves": Safeguard(
        CYCLE + "driver.may_be_longer",
        lambda rows, *_: np.zeros(len(rows), bool),
        "a_best_cycle_beyond_the_waves and Bought",
    ),
    "waves across a range": Safeguard(
        CYCLE + "driver.MOST_WAVES_IN_RANGE", np.inf, "sweeps_through_many_waves and Bought"
    ),
    "rough scan": Safeguard(CYCLE + "starts.scan._ROUGH", np.inf, "a_scan_that_is_too_rough"),
    "finer rule": Safeguard(
        CYCLE + "newton.convergence.VALUE_AGREEMENT", np.inf, "a_cost_that_a_finer_rule_changes"
    ),
    "optimality conditions": Safeguard(
        CYCLE + "newton.convergence._newton_test",
        lambda problems, index, x, taylor: (np.ones(len(x), bool), x),
        "stragglers_are_solved_alone",
    ),
    "endless cycles": Safeguard(
        CYCLE + "starts.approach.endless_cost",
        lambda p, own: np.full(len(p.demand_rate), np.inf),
        "statuses_stay_honest or demand_that_fades_beyond",
    ),
    "choices on every scale": Safeguard(
        CYCLE + "chosen_inputs.scales._NARROW", -1, "searched_on_every_scale or wide_range"
    ),
    "choices across borders": Safeguard(
        CYCLE + "chosen_inputs.polishing._ACROSS", np.zeros(2), "goes_on_past_a_case_border"
    ),
    "choices at a jump": Safeguard(
        CYCLE + "chosen_inputs.polishing._MOST_ZOOMS", 0, "where_production_only_just_keeps_up"
    ),
    # Stages
    "second round": Safeguard(STAGES + "starts._SECOND_ROUND", 1, "the_scan_is_dense_around"),
    "flipped switches": Safeguard(
        STAGES + "starts._MOST_FLIPPING_ROUNDS", 0, "too_thin_to_hit_by_chance"
    ),
    "IPOPT for what is unreached": Safeguard(
        STAGES + "unreached._attempts", nothing, "a_case_that_the_scan_misses"
    ),
    "stages that the scan misses": Safeguard(
        STAGES + "search.missed_by", nothing, "a_stage_that_integration_cannot_reach"
    ),
    "cases that the descents lose": Safeguard(
        STAGES + "search.lost_after", nothing, "a_case_that_every_descent_loses"
    ),
    "lines": Safeguard(STAGES + "search._MOST_LINE_ROUNDS", 0, "lines_find_a_dip"),
    "lines over waves": Safeguard(
        STAGES + "lines._lines_over_waves", nothing, "lines_find_the_best_wave"
    ),
    "reopened stages": Safeguard(STAGES + "search.reopened", nothing, "an_empty_stage_is_opened"),
    "far probes": Safeguard(STAGES + "search.far_policies", nothing, "a_probe_finds"),
    "following a runaway": Safeguard(
        STAGES + "search.followed_out", lambda *_: None, "a_display_that_sells_more_than_its_stock"
    ),
    "empty shelves": Safeguard(
        STAGES + "integration.shooting._empty_shelves",
        lambda *_: 0,
        "a_huge_lot_that_has_rotted_away",
    ),
    "finer search meshes": Safeguard(
        STAGES + "search.SEARCH_MESHES", SEARCH_MESHES[:1], "a_mesh_that_misleads"
    ),
    "cuts at narrow features": Safeguard(
        CORE + "curves.narrow_features.NarrowFeatures.cuts",
        lambda _: np.zeros(0),
        "no_feature_of_a_curve and peak",
    ),
    "features that move": Safeguard(
        STAGES + "integration.problem.Problem.cut_for", never, "a_feature_that_moves"
    ),
    "cells": Safeguard(
        STAGES + "local.cells._borders", lambda _: np.zeros(0), "a_descent_stays_between"
    ),
    "finer mesh": Safeguard(
        STAGES + "local.convergence._doubt", lambda *_: None, "a_cost_that_a_finer_mesh_changes"
    ),
    "better neighbours": Safeguard(
        STAGES + "local.convergence._better_neighbour", lambda *_: None, "ipopt_stops_short"
    ),
    "roots": Safeguard(
        "formulations.stages.roots._HIGHEST_EXPONENT",
        0,
        "a_shelf_that_is_best_emptied or the_power_may_be_chosen",
    ),
    "vanished levels": Safeguard(
        STAGES + "integration.problem.Linearised.vanished", property(none_vanished), "rots_away"
    ),
    "poles": Safeguard(
        "formulations.stages.system.System._keep_off_poles", nothing, "no_cycle_passes_a_pole"
    ),
    "stages beyond the waves": Safeguard(
        STAGES + "search._may_be_longer", never, "a_best_cycle_beyond_the_waves and Staged"
    ),
    "waves across a range in stages": Safeguard(
        STAGES + "search.MOST_WAVES_IN_RANGE", np.inf, "sweeps_through_many_waves and Staged"
    ),
    # Horizon
    "rival schedules": Safeguard(HORIZON + "search._MOST_RIVALS", 0, "a_rival_schedule"),
    "neighbouring counts": Safeguard(HORIZON + "search._Search.walk", nothing, "the_counts_beside"),
    "crossing borders": Safeguard(
        HORIZON + "convergence._beyond_borders",
        lambda chain, cases, times: cases,
        "a_schedule_crosses",
    ),
    "accurate scan of schedules": Safeguard(
        HORIZON + "search._SCAN_ERROR", np.inf, "a_scan_of_schedules"
    ),
    "finer rule for schedules": Safeguard(
        HORIZON + "schedules._agrees", lambda *_: True, "a_schedule_that_a_finer_rule"
    ),
    "nodes in each wave": Safeguard(
        HORIZON + "grid._nodes_in_cycle", lambda *_: 6, "of_a_horizon_has_nodes_in_every_wave"
    ),
    # Proofs and blocks
    "rule checked in each box": Safeguard(
        "solvers.proofs.branching.Branching._is_accurate",
        lambda _, boxes, *__: np.ones(len(boxes.region), bool),
        "a_box_is_not_discarded",
    ),
    "limits that a proof reads once": Safeguard(
        "solvers.proofs.regions._READ_ONCE", (), "derived_from_a_chosen_input"
    ),
    "swept variables": Safeguard(
        "solvers.embedded.combinations.MOST_SWEPT_TOGETHER", 99, "more_variables_than_the_sweep"
    ),
    "blocks with waves": Safeguard(
        "solvers.embedded.plugins.with_many_waves", lambda _: iter(()), "a_block_with_waves"
    ),
}
