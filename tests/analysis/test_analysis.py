"""Sensitivity, the check of the papers, the plots and the report."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import EOQ, MODELS, assert_within_tolerance, example_of, item_from, reference, slow_but

import perishlot
from perishlot import General, sensitivity

EXPECTED = reference("papers")[1].set_index("name")
COLUMNS = (
    "name parameter change_percent value status case T t1 Q objective T_change_percent "
    "Q_change_percent objective_change_percent"
)


def test_shahs_table_1():
    parameters = ["demand_decline", "credit_period", "deterioration_rate", "deterioration_shape"]
    table = sensitivity(item_from(example_of("declining_market")), parameters)
    assert list(table.columns[:13]) == COLUMNS.split()
    expected = EXPECTED.loc[
        [f"shah-1 {row.parameter}{row.change_percent:+.0f}%" for row in table.itertuples()]
    ]
    assert_within_tolerance(table, expected)
    for name in ("T", "Q", "objective"):
        change = 100 * (expected[name].to_numpy() / EXPECTED[name]["shah-1"] - 1)
        assert table[f"{name}_change_percent"].to_numpy() == pytest.approx(change, abs=1e-4)


@pytest.mark.parametrize(
    "parameter", ["backlog_decay", "deterioration_rate", "deterioration_shape"]
)
def test_zhaos_tables(parameter):
    expected = EXPECTED[EXPECTED.index.str.startswith(f"zhao-1 {parameter}=")]
    values = [float(name.partition("=")[2]) for name in expected.index]
    assert len(values) == 9
    assert_within_tolerance(
        sensitivity(item_from(example_of("trapezoidal_demand")), values={parameter: values}),
        expected,
    )


def test_every_set_input_moves_and_a_bad_move_gets_a_status():
    table = sensitivity(General(**EOQ, price=0, plateau_start=1, plateau_end=1.3)).set_index(
        ["parameter", "change_percent"]
    )
    assert len(table) == 5 * 4
    assert table["status"]["plateau_start", 40] == "invalid"
    assert table["Q_change_percent"]["ordering_cost", 20] == pytest.approx(100 * (1.2**0.5 - 1))
    with pytest.raises(ValueError, match="price is 0 or not set"):
        sensitivity(General(**EOQ), ["price"])


def test_sensitivity_command(cli, saved):
    path = saved(pd.DataFrame([EOQ]).to_csv())
    out = cli(
        "sensitivity",
        path,
        "--parameters",
        "holding_cost",
        "--changes",
        "-75,300",
        "--format",
        "csv",
    )[1]
    assert pd.read_csv(io.StringIO(out))["Q"].tolist() == pytest.approx([400, 100])


@pytest.mark.slow
def test_reproduce_arrives_at_the_counts(cli):
    figures = pd.read_csv(io.StringIO(cli("reproduce", "--format", "csv")[1]))
    assert figures["verdict"].value_counts().to_dict() == {
        "agrees": 108,
        "close": 48,
        "differs": 36,
    }
    assert figures["reason"].isna().equals(figures["verdict"] == "agrees")
    status, shown, _ = cli("reproduce")
    assert (status, shown.splitlines()[7].split()) == (0, ["all", "108", "48", "36"])


@pytest.mark.parametrize("model", slow_but(MODELS, "credit_profit", "trapezoidal_demand"))
def test_plots_show_the_items_own_figures(model):
    row = example_of(model)
    item = item_from(row)
    best, axes = perishlot.solve(item), Figure().subplots(4)
    plots = (
        perishlot.plot_stock,
        perishlot.plot_objective,
        perishlot.plot_breakdown,
        perishlot.plot_tornado,
    )
    assert [plot(item, ax) for plot, ax in zip(plots, axes, strict=True)] == list(axes)
    level = axes[0].lines[0].get_ydata()
    assert (level.max(), level.min()) == pytest.approx(
        (best.max_stock, -best.totals["backlog"]), abs=1e-6 * best.Q
    )
    assert ("payment due" in axes[0].get_legend_handles_labels()[1]) == (
        0 < row.get("credit_period", 0) < 1.3 * best.T - best.t1 * (model == "general")
    )
    curves = np.concatenate(
        [line.get_ydata() for line in axes[1].lines if len(line.get_xdata()) > 1]
    )
    assert (np.nanmax if best.goal == "profit" else np.nanmin)(curves) == pytest.approx(
        best.objective
    )
    assert sorted(bar.get_width() for bar in axes[2].patches) == pytest.approx(
        sorted(map(abs, best.breakdown.values()))
    )
    assert (
        "ordering_cost" in [label.get_text() for label in axes[3].get_yticklabels()]
        or model == "general"
    )


def test_there_is_no_picture_without_an_optimum():
    with pytest.raises(ValueError, match="unbounded"):
        perishlot.plot_stock(General(**EOQ | {"holding_cost": 0}))


@pytest.mark.slow
def test_report(cli, saved, tmp_path):
    names = ["<i>$1 or $\\frac{", "second", "third", "broken<script>"]
    rows = pd.DataFrame(
        [EOQ | {"name": name, "unit_cost": 10, "deterioration_rate": 2} for name in names]
    )
    rows.loc[3, "holding_cost"] = -1
    path, target = saved(rows.to_csv(index=False)), tmp_path / "report.html"
    assert cli("report", path, "-o", target, "--pictures", 2)[0] == 1
    page = target.read_text()
    assert (page.count("<svg"), "the first 2 of 3" in page, "third" in page) == (8, True, True)
    assert not re.search("<i>|<script|https?:", page)
    assert "&lt;i&gt;$1 or $\\frac{: order" in page
    assert "line 5: holding_cost = -1" in page
    ids = re.findall(' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))

    item = item_from(rows.iloc[0])
    saving = (
        perishlot.evaluate(item, np.log1p(2 * 200 / 1200) / 2).objective
        - perishlot.solve(item).objective
    )
    assert f"saves <b>{saving:.4g}</b>" in page
    cli("report", path, "-o", target, "--item", "third")
    assert re.findall("<h3>(.*)</h3>", target.read_text()) == ["third"]
