"""A production block under Pyomo's own tools, which spell out each part that has no name."""

import io
import pickle

import casadi
import pyomo.environ as pyo
import pytest
from support import EOQ, model_of, slow_but

import perishlot

MADE = EOQ | {"production_rate": 6000}
ITEMS = {
    "gentle": perishlot.General(**MADE, deterioration_rate=0.4),
    "steep": perishlot.General(
        **MADE, deterioration_rate=5, deterioration_shape=3, max_cycle_length=3
    ),
}


@pytest.mark.parametrize("decay", slow_but(ITEMS, "steep"))
def test_it_is_small_enough_to_print(decay):
    text = io.StringIO()
    model_of(ITEMS[decay]).pprint(ostream=text)
    assert "run_ends" in text.getvalue()
    # Spelled out, these have five million characters, and five hundred million.
    assert len(text.getvalue()) < 1e6


@pytest.mark.parametrize("decay", slow_but(ITEMS, "steep"))
def test_its_nl_file_has_the_same_optimum(decay, tmp_path):
    model = model_of(ITEMS[decay])
    pyo.TransformationFactory("gdp.fix_disjuncts").apply_to(model)
    model.item[0].T.value *= 1.2
    model.write(str(tmp_path / "item.nl"))

    read = casadi.NlpBuilder()
    read.import_nl(str(tmp_path / "item.nl"))
    nlp = {"x": casadi.vcat(read.x), "f": read.f, "g": casadi.vcat(read.g)}
    ipopt = casadi.nlpsol("read", "ipopt", nlp, {"ipopt.print_level": 0, "print_time": False})
    best = ipopt(x0=read.x_init, lbx=read.x_lb, ubx=read.x_ub, lbg=read.g_lb, ubg=read.g_ub)
    assert float(best["f"]) == pytest.approx(perishlot.solve(ITEMS[decay]).objective, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "copied", [lambda model: model.clone(), lambda model: pickle.loads(pickle.dumps(model))]
)
def test_a_copy_follows_its_own_params(copied):
    copy = copied(model_of(ITEMS["steep"]))
    copy.item[0].production_rate = 4000
    pyo.SolverFactory("perishlot").solve(copy)
    expected = perishlot.solve(ITEMS["steep"].replace(production_rate=4000)).objective
    assert copy.total() == pytest.approx(expected, rel=1e-6)
