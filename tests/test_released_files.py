"""Files of format version 1, against the results that its release wrote for them."""

import pandas as pd
import pytest
from support import ROOT

RELEASED = ROOT / "tests" / "released"
# These bear an input's name, and half of their cells fit it, so they are read unless they are kept.
HALF_VALID = ("production_rate", "stock effect", "price_response")


@pytest.mark.parametrize(
    ("command", "name"), [("solve", "groceries"), ("solve", "own_columns"), ("fit", "waste")]
)
def test_a_released_file_gives_the_same_columns_and_values(command, name, cli, tmp_path):
    kept = [f"--column={header}=" for header in HALF_VALID] * (name == "own_columns")
    assert cli(command, RELEASED / f"{name}.csv", *kept, "-o", tmp_path / "out.csv")[0] == 0
    results, expected = map(pd.read_csv, (tmp_path / "out.csv", RELEASED / f"{name}.results.csv"))
    pd.testing.assert_frame_equal(results, expected, rtol=1e-5, atol=1e-9)


@pytest.mark.filterwarnings("default")
def test_a_column_that_is_not_adopted_is_named_with_its_cause(cli):
    errors = cli("solve", RELEASED / "own_columns.csv")[2]
    assert "not used as leftovers: in line 2, 'donate' is not one of none, discard" in errors
    assert errors.count("'stock effect' is read as stock_effect, since at least half") == 1
    assert "'leftover' is passed through" not in errors
    assert "reference_price" not in errors


OF_THE_SALES = ("name", "status", "date", "time_unit", "periods", "days", "demand", "first_date")
PLAN = "plan shop_items.csv --stock shop_stock.csv --suppliers shop_suppliers.csv"
PLAN += " --settings shop.toml --start 2027-03-01 --days 7 --gap 0 --view"


@pytest.mark.parametrize(
    ("name", "command"),
    [
        *((view, f"{PLAN} {view}") for view in ("orders", "days", "suppliers", "attention")),
        ("demand", "demand shop_sales.csv"),
        ("forecast", "demand shop_sales.csv --days 3"),
        (
            "backtest",
            "backtest shop_items.csv --sales shop_sales.csv --suppliers shop_suppliers.csv",
        ),
    ],
)
def test_a_released_shop_keeps_its_results(name, command, cli, tmp_path, monkeypatch):
    """Its own columns resemble later inputs: `picking`, `Location`, `lead_time` and dates."""
    monkeypatch.chdir(RELEASED)
    assert cli(*command.split(), "-o", tmp_path / "out.csv")[0] == 0
    results, expected = map(pd.read_csv, (tmp_path / "out.csv", f"shop_{name}.results.csv"))
    if name == "forecast":
        assert results.pop("demand_sd").gt(0).any()
    if name in ("demand", "forecast", "backtest"):
        # A forecast may get better, so only what does not rest on it must stay the same.
        assert list(results) == list(expected)
        facts = [column for column in expected if column in OF_THE_SALES]
        results, expected = results[facts], expected[facts]
    pd.testing.assert_frame_equal(results, expected, check_dtype=False, rtol=1e-5, atol=1e-6)
