"""Public objects that each release pickled, with `released/make_pickles.py`."""

import pickle
import sys

import pandas as pd
import pytest
from matplotlib.figure import Figure
from released.make_pickles import TEA, public_objects
from support import ROOT, run_python

import perishlot

FILES = sorted((ROOT / "tests/released").glob("*.pickle"))


@pytest.fixture(
    params=[*FILES, None], ids=lambda path: path.stem if path else "today", scope="module"
)
def stored(request):
    if request.param:
        return pickle.loads(request.param.read_bytes())
    pickles = {name: pickle.dumps(value) for name, value in public_objects().items()}
    return pickles | {"python": sys.version_info[:2]}


def test_items_load_and_solve(stored):
    item, paper, choosing = (pickle.loads(stored[name]) for name in ("item", "paper", "choosing"))
    assert item == perishlot.General(**TEA)
    assert choosing == item.replace(ordering_cost=perishlot.Choose(50, 200))
    orders = [perishlot.solve(each).Q for each in (item, paper, choosing)]
    assert orders == pytest.approx([200, 200, 100])
    assert pickle.loads(stored["input"]) == perishlot.Input("paid on each order", default=2)
    assert isinstance(pickle.loads(stored["warning"]), perishlot.SlipWarning)


def test_an_item_of_a_users_model_loads_and_solves(stored):
    if stored["python"] != sys.version_info[:2]:
        pytest.skip("its functions are stored as bytecode, which only the same Python runs")
    item = pickle.loads(stored["own_item"])
    assert [perishlot.solve(each).Q for each in (item, item.replace(fee=0))] == pytest.approx(
        [240, 200]
    )


def test_a_solution_has_all_of_todays_fields(stored):
    solution = pickle.loads(stored["solution"])
    assert (solution.Q, solution.chosen_ordering_cost) == pytest.approx((100, 50))
    assert (len(solution.orders), len(solution.outcomes), solution.proved) == (0, 0, False)
    assert "tea: optimal" in repr(solution)
    assert "$300$" in perishlot.to_latex(solution)


def test_a_plan_has_its_tables_and_is_drawn_as_they_say(stored):
    plan = pickle.loads(pickle.dumps(pickle.loads(stored["plan"])))
    assert isinstance(plan, perishlot.Plan)
    first_lines = plan.orders[plan.orders["order_date"] == pd.Timestamp("2027-03-01")]
    assert list(plan.today["quantity"]) == list(first_lines["quantity"]) != []
    assert all(isinstance(note, str) for note in plan.notes)
    ax = perishlot.plot_plan(plan, "milk", Figure().subplots())
    bands = [bars.datavalues for bars in ax.containers if bars.get_label().endswith("old")]
    assert list(sum(bands)) == pytest.approx(list(plan.days["closing_stock"] + plan.days["sold"]))
    assert "on order" in ax.get_legend_handles_labels()[1]


def test_the_oldest_pickles_load_before_anything_is_imported():
    script = (
        "import pickle, sys; stored = pickle.load(open(sys.argv[1], 'rb'));"
        "print(pickle.loads(stored['plan']), pickle.loads(stored['choosing']))"
    )
    done = run_python("-c", script, ROOT / "tests/released/9a2396f.pickle")
    assert "Choose(low=50" in done.stdout, done.stderr


def test_public_classes_pickle_under_their_public_names():
    exported = [getattr(perishlot, name) for name in perishlot.__all__]
    for each in [each for each in exported if isinstance(each, type)] + [perishlot.when]:
        assert pickle.dumps(each, protocol=0).startswith(f"cperishlot\n{each.__name__}\n".encode())
