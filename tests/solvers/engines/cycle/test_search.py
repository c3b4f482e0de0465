"""The search for the global optimum, where another optimum is nearly as good."""

import numpy as np
import pandas as pd
import pytest
from generators.rival_optima import declining_market, falling_demand, rival_rows
from oracles import cycle as oracle
from support import EOQ, REFERENCE, ROOT, item_from, reference

import perishlot
from perishlot.solvers.engines.cycle.starts import grid
from perishlot.solvers.engines.cycle.starts.refinement import (
    THOROUGH,
    Samples,
    floors_of_gaps,
    local_minima,
    refined,
)


def costs_of(results):
    return (results["objective"] * np.where(results["goal"] == "profit", -1, 1)).to_numpy()


@pytest.mark.parametrize("dip", [0.15, 0.4, 0.7, 0.9])
def test_refinement_finds_a_dip_between_samples_that_both_fall(dip):
    def sampler(curve, at):
        t = at[:, 0]
        hollow = np.exp(-(((t - dip) / 0.12) ** 2))
        slope = -0.2 + hollow * 2 * (t - dip) / 0.12**2
        return Samples(curve, at, 5 - 0.2 * t - hollow, slope[:, None], 0 * t + 5, at, 0 * t)

    with np.errstate(all="ignore"):
        samples = refined(
            sampler(np.zeros(2, int), np.array([[0.0], [1.0]])), sampler, np.zeros(1, int)
        )
    assert samples.coordinates[local_minima(samples, 1), 0] == pytest.approx(dip, abs=0.06)
    assert len(samples) < 40


def refined_curve(cost, slope, places):
    def sampler(curve, coordinates):
        t = coordinates[:, 0]
        return Samples(
            curve, coordinates, cost(t), slope(t)[:, None], 0 * t + 5, coordinates, 0 * t
        )

    with np.errstate(all="ignore"):
        first = sampler(np.zeros(len(places), int), np.array(places)[:, None])
        return refined(first, sampler, np.zeros(1, int))


def test_refinement_does_not_chase_a_cusp():
    samples = refined_curve(lambda t: 5 + t**0.3, lambda t: 0.3 * (t + 1e-80) ** -0.7, [0.0, 1.0])
    assert local_minima(samples, 3).tolist() == [0]
    assert len(samples) < 10


@pytest.mark.parametrize("tilt", [-1, 0, 0.2, 3])
def test_the_cost_stays_above_the_floor_of_each_gap(tilt):
    def cost(t):
        return 5 + np.cos(11 * t) + tilt * t

    samples = refined_curve(cost, lambda t: tilt - 11 * np.sin(11 * t), np.linspace(0, 1, 9))
    with np.errstate(all="ignore"):
        floors = floors_of_gaps(samples, THOROUGH)[:-1]
    ends = samples.coordinates[:, 0]
    least = cost(np.linspace(ends[:-1], ends[1:], 200)).min(axis=0)
    assert (floors <= least + 1e-12).all()
    assert (floors > least.min() + 0.1).sum() >= 3


def test_two_optima_are_found_from_a_far_coarser_grid(monkeypatch):
    monkeypatch.setattr(grid, "_LINE_SPACING", 3 * grid._LINE_SPACING)
    results, expected = (
        perishlot.solve_table(REFERENCE / "two_optima.csv"),
        reference("two_optima")[1],
    )
    assert results["objective"].to_numpy() == pytest.approx(expected["objective"], rel=1e-6)


def test_the_cost_has_no_jump_where_the_winner_changes():
    """The least cost is concave in the ordering cost, and a missed optimum would break that."""
    items, _ = rival_rows(declining_market, 400, np.random.default_rng(1), per_item=40)
    table = pd.DataFrame(items).assign(cost=lambda of: costs_of(perishlot.solve_table(of)))
    for _, sweep in table.sort_values("ordering_cost").groupby("demand_rate"):
        ordering, cost = sweep["ordering_cost"].to_numpy(), sweep["cost"].to_numpy()
        share = (ordering[1:-1] - ordering[:-2]) / (ordering[2:] - ordering[:-2])
        chord = cost[:-2] + share * (cost[2:] - cost[:-2])
        assert (cost[1:-1] >= chord - 1e-6 * np.abs(chord)).all()


def plain_falling_demand(rng):
    """Without the time points, each of which would be one more kernel to compile."""
    item, time, swept = falling_demand(rng)
    points = ("fresh_period", "credit_period", "interest_earned_rate", "interest_charged_rate")
    return {name: value for name, value in item.items() if name not in points}, time, swept


@pytest.mark.parametrize("family", [declining_market, plain_falling_demand])
@pytest.mark.slow
def test_rival_optima_against_brute_force(family):
    items, times = rival_rows(family, 8, np.random.default_rng(2), per_item=2)
    ours = costs_of(perishlot.solve_table(pd.DataFrame(items)))
    best = [
        oracle.brute_force(oracle.filled(of), time)[0]
        for of, time in zip(items, times, strict=True)
    ]
    assert ours == pytest.approx(best, rel=1e-6)


def rivals_without_shortages():
    rows, expected = reference("two_optima")
    plain = (rows["model"] == "general") & (rows["shortages"] == "none")
    return rows[plain].reset_index(drop=True), expected[plain].reset_index(drop=True)


@pytest.mark.parametrize("terms", ["packs", "tiers"])
@pytest.mark.slow
def test_two_optima_under_buying_terms(terms):
    rows, expected = rivals_without_shortages()
    rows["max_order"] = 6 * expected["Q"]
    if terms == "packs":
        rows["pack_size"] = expected["Q"] / 2.03
    else:
        steps = zip(0.5 * expected["Q"], 0.999 * rows["unit_cost"], strict=True)
        rows["price_breaks"] = [f"{quantity}:{price}" for quantity, price in steps]
    rows = pd.concat(
        [rows.assign(ordering_cost=of * rows["ordering_cost"]) for of in (0.97, 1, 1.1)]
    )
    best = [
        oracle.brute_force_orders(oracle.filled(row), row["max_order"])
        for row in rows.to_dict("records")
    ]
    assert costs_of(perishlot.solve_table(rows)) == pytest.approx(best, rel=1e-6)


def test_two_optima_under_a_shared_limit():
    """A limit that the true optimum meets changes nothing, though its rival would break it."""
    rows, expected = rivals_without_shortages()
    results = perishlot.solve_table(rows, space=1.001 * expected["max_stock"].sum())
    assert results["objective"].to_numpy() == pytest.approx(expected["objective"], rel=1e-6)
    assert results.attrs["space"]["shadow_price"] == 0


def test_an_optimum_that_is_a_whole_number_of_packs_anyway_is_exact():
    assert perishlot.solve(item_from(EOQ | {"pack_size": 50})).Q == 200


def test_every_case_of_the_shipped_catalogue_is_solved_or_ruled_out(cli):
    status, out, _ = cli("solve", ROOT / "data/samples/synthetic_groceries.csv", "--cases")
    assert (status, "bananas" in out, "failed" in out) == (0, True, False)


@pytest.mark.parametrize("position", [104, 115])
def test_a_losing_case_on_a_side_of_infinite_curvature_is_solved(position):
    cases = perishlot.solve(item_from(reference("general")[0].iloc[position])).cases
    assert set(cases["status"]) == {"optimal", "infeasible"}


@pytest.mark.slow
def test_a_run_that_ends_before_sudden_decay_starts_leaves_no_noise_in_the_cost():
    """Over so short a sweep of the ordering cost, the best profit is a straight line."""
    item = {"goal": "profit", "demand_rate": 2.9e6, "production_rate": 1.6e7, "price": 2.6}
    item |= {"unit_cost": 1.5, "holding_cost": 0.57, "deterioration_cost": 0.7}
    item |= {"deterioration_rate": 0.047, "deterioration_shape": 0.2, "fresh_period": 0.001}
    table = pd.DataFrame(item | {"ordering_cost": np.linspace(70, 70.001, 100)})
    results = perishlot.solve_table(table)
    assert set(results["status"]) == {"optimal"}
    assert np.abs(np.diff(results["objective"], 2)).max() < 1e-11 * results["objective"].max()


def test_steep_decay_that_sets_in_just_before_demand_ends():
    item = {"goal": "profit", "demand_rate": 0.0130956, "demand_slope": -0.0767037}
    item |= {"deterioration_rate": 837529, "deterioration_shape": 8, "ordering_cost": 0.0036048}
    item |= {"unit_cost": 16.4565, "price": 19.8691, "holding_cost": 2.59, "deterioration_cost": 1}
    cost, cycle, _ = oracle.brute_force(oracle.filled(item), 0.1)
    best = perishlot.solve_table(pd.DataFrame([item])).iloc[0]
    assert (-best["objective"], best["T"]) == pytest.approx((cost, cycle), rel=1e-5)
