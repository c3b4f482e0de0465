"""No order is lost or doubled, whatever a user or a spreadsheet does between two runs."""

import shutil

import pandas as pd
import pytest
from shops import ITEMS, Shop, command, date
from support import ROOT

MONDAYS = {("Kefir", 2): 10, ("Rye loaf", 1): 20}
TUESDAYS = {("Kefir", 3): 10, ("Rye loaf", 2): 20}
OPEN_ON_TUESDAY = {("Kefir", 2): 10} | TUESDAYS
LINES = "name,delivery_date,quantity\n"


@pytest.fixture
def shop(tmp_path):
    shop = Shop(tmp_path)
    assert shop.morning(0).status == 0
    assert shop.open_lines() == shop.sent(0) == MONDAYS
    return shop


def with_cell(shop, name, **cells):
    rows = shop.rows()
    for header, cell in cells.items():
        rows.loc[rows["name"] == name, header] = cell
    return rows


def delivered(run, name):
    return run.table.query("name == @name")["delivered"].tolist()


@pytest.mark.parametrize("sign", "+-=@")
def test_a_name_or_location_like_a_formula_keeps_its_orders(tmp_path, sign):
    item = {"name": f"{sign}Kefir", "demand_rate": 10, "lead_time": 2, "holding_cost": 1}
    shop = Shop(tmp_path, pd.DataFrame(item | {"location": f"{sign}{at}"} for at in "AB"))
    shop.morning(0)
    assert f"'{sign}Kefir" in shop.file.read_text()
    shop.edit(shop.rows().assign(quantity=30))
    assert "no item has" not in shop.morning(1).errors
    assert shop.sent(1) == {}
    copy = shutil.copy(shop.file, tmp_path / "copy.csv")
    assert shop.morning(1, "--open-orders", copy).table.empty


@pytest.mark.parametrize("header", ["name", "ean"])
def test_a_long_code_that_a_spreadsheet_shortens_keeps_its_orders(tmp_path, header):
    codes = {"name": ["a", "b"], header: ["4006381333931", "4006381333948"]}
    shop = Shop(
        tmp_path, pd.DataFrame(codes).assign(demand_rate=[10, 5], lead_time=2, holding_cost=1)
    )
    shop.morning(0)
    shop.edit(shop.rows().replace(r"^4006381\d+", "4.00638E+12", regex=True))
    days = shop.morning(1, "--view", "days").table
    assert days.query("date == @date(2)")["delivered"].tolist() == [10, 5]
    assert "4006381333931" in shop.file.read_text()


@pytest.mark.parametrize("dates", ["%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%Y-%m-%d 00:00:00"])
@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ",")])
def test_saving_in_another_form_changes_only_what_was_edited(tmp_path, dates, separator, mark):
    shop = Shop(tmp_path, ITEMS.replace(",10,", ",10.125,").replace("Rye", "Süß"))
    shop.morning(0)
    rows = with_cell(shop, "Süß loaf", quantity="12.375").astype({"quantity": float})
    for header in ("order_date", "delivery_date"):
        rows[header] = pd.to_datetime(rows[header]).dt.strftime(dates)
    shop.edit(rows[::-1], sep=separator, decimal=mark, encoding="cp1252")
    assert shop.open_lines() == {("Kefir", 2): 10.125, ("Süß loaf", 1): 12.375}


def test_a_number_that_stays_in_doubt_is_settled_by_the_option_that_the_error_names(shop):
    shop.edit(with_cell(shop, "Kefir", quantity="1,500"), sep=";")
    status, _, errors = shop.morning(1)
    assert (status, "--decimal comma" in errors) == (2, True)
    shop.save("items", ITEMS.replace(",", ";").replace(".", ","))
    assert delivered(shop.morning(1, "--decimal", "comma", "--view", "days"), "Kefir")[1] == 1.5


def test_lines_can_be_changed_added_copied_and_deleted(shop):
    kefir = shop.rows().query("name == 'Kefir'")
    copied = kefir.assign(name="Rye loaf", delivery_date=date(4), quantity=7)
    added = pd.DataFrame([{"name": "Kefir", "delivery_date": date(5), "quantity": 3, "PO": "P7"}])
    shop.edit(
        pd.concat([copied, kefir.assign(delivery_date=date(3)), kefir.assign(quantity=1), added])
    )
    expected = {("Kefir", 2): 1, ("Kefir", 3): 10, ("Kefir", 5): 3, ("Rye loaf", 4): 7}
    assert shop.open_lines() == expected
    assert delivered(shop.morning(1, "--view", "days"), "Rye loaf")[0] == 0
    assert expected.items() <= shop.open_lines().items()
    assert "P7" in shop.file.read_text()


def test_a_file_without_its_keys_is_matched_by_item_and_date(shop):
    shop.edit(with_cell(shop, "Kefir", quantity="12")[["name", "delivery_date", "quantity"]])
    shop.morning(0)
    assert shop.open_lines() == shop.sent(0) == MONDAYS | {("Kefir", 2): 12}


def test_a_file_that_was_open_during_a_run_does_not_delete_that_runs_lines(shop):
    as_opened = with_cell(shop, "Kefir", quantity="12")
    shop.morning(1)
    shop.edit(as_opened)
    assert shop.open_lines() == OPEN_ON_TUESDAY | {("Kefir", 2): 12}


def test_a_deleted_file_is_written_again(shop):
    shop.file.unlink()
    shop.morning(1)
    assert shop.open_lines() == OPEN_ON_TUESDAY


def test_another_books_file_is_refused(shop):
    shop.edit(shop.rows().assign(book_line=["L1-abcdef", "L2-abcdef"]))
    status, _, errors = shop.morning(1)
    assert (status, "belongs to another order book" in errors) == (2, True)


@pytest.mark.parametrize(
    ("cells", "kefir"),
    [
        ({"quantity": "4"}, {("Kefir", 2): 4}),
        ({"quantity": "0"}, {}),
        ({"delivery_date": date(3)}, {("Kefir", 3): 10}),
        (None, {}),
    ],
)
def test_a_rerun_keeps_what_the_user_made_of_todays_line(shop, cells, kefir):
    shop.edit(with_cell(shop, "Kefir", **cells) if cells else shop.rows().query("name != 'Kefir'"))
    shop.save("items", ITEMS.replace(",20,", ",25,"))
    for _ in range(2):
        assert "Kefir: today's line stays" in shop.morning(0).errors
        assert shop.sent(0) == kefir | {("Rye loaf", 1): 25}


def test_a_rerun_says_which_orders_it_replaces(shop):
    shop.save("items", ITEMS.replace(",20,", ",25,"))
    errors = shop.morning(0).errors
    assert errors.count("has changed since today's earlier run") == 1
    assert "bakery" in errors


def test_an_item_that_a_rerun_leaves_out_keeps_its_line(shop):
    shop.save("items", ITEMS.replace(",10,", ",ten,"))
    assert shop.morning(0).status == 1
    assert shop.open_lines() == shop.sent(0) == MONDAYS


def test_a_second_catalogue_leaves_the_first_ones_order(shop):
    before = {path: path.read_bytes() for path in shop.folder.glob("order-*")}
    shop.save("cheese", ITEMS.split("Rye")[0].replace("Kefir", "Quark"))
    for day in (0, 0, 1):
        shop.morning(day, items="cheese")
        shop.morning(day) if day else None
    assert {path: path.read_bytes() for path in before} == before
    assert shop.open_lines() == OPEN_ON_TUESDAY | {("Quark", 2): 10, ("Quark", 3): 10}


@pytest.mark.parametrize("table", ["items", "stock"])
def test_a_second_store_has_its_own_orders(tmp_path, table):
    shop = Shop(tmp_path)
    for day, store in [(0, "Quay"), (0, "Hill"), (0, "Quay"), (1, "Hill"), (1, "Quay")]:
        if table == "items":
            shop.save("items", pd.read_csv(shop.save("items", ITEMS)).assign(store=store))
        stock = {"stock": f"name,store,quantity\nKefir,{store},0\n"} if table == "stock" else {}
        assert shop.morning(day, **stock).status == 0
    assert len(list(shop.folder.glob(f"order-{date(0)}-*.csv"))) == 4
    assert shop.open_lines() == {
        (f"{name} at {store}", day): units
        for (name, day), units in OPEN_ON_TUESDAY.items()
        for store in ("Quay", "Hill")
    }


def test_given_open_orders_replace_the_books_and_a_note_lists_those_dropped(shop):
    errors = shop.morning(1, open_orders=f"{LINES}Rye loaf,{date(1)},18\n").errors
    assert f"no longer count: 10 Kefir for {date(2)}\n" in errors
    assert shop.open_lines() == TUESDAYS
    shop.orders("--undo")
    assert shop.open_lines() == MONDAYS


def test_given_open_orders_leave_another_catalogues_lines(shop):
    shop.save("cheese", ITEMS.split("Rye")[0].replace("Kefir", "Quark"))
    shop.morning(1, items="cheese", open_orders=LINES)
    assert shop.open_lines() == MONDAYS | {("Quark", 3): 10}


def test_an_order_that_the_erp_has_is_kept_and_more_goes_in_an_extra_one(shop):
    erp = shop.rows().drop(columns="book_line")
    shop.save("items", ITEMS.replace(",20,", ",25,"))
    for _ in range(2):
        assert "no longer" not in shop.morning(0, open_orders=erp).errors
        assert shop.sent(0) == shop.open_lines() == MONDAYS | {("Rye loaf", 1): 25}
        assert len(list(shop.folder.glob("*bakery-extra-*.csv"))) == 1


def test_a_table_beside_the_books_lines_stays_out_of_the_book(shop):
    more = shop.save("more", f"{LINES}Kefir,{date(3)},10\n")
    shop.morning(1, "--open-orders", shop.file, "--open-orders", more)
    assert shop.open_lines() == {("Kefir", 2): 10, ("Rye loaf", 2): 20}


def test_a_plan_can_read_a_book_without_changing_it(shop):
    shop.morning(1)
    before = shop.book.read_bytes(), shop.files()
    words = shop.words(1, "--view", "days")
    words[words.index("--send") : words.index("--send") + 2] = ["--open-orders", shop.file]
    assert delivered(command(*words), "Rye loaf")[:2] == [20, 20]
    assert (shop.book.read_bytes(), shop.files()) == before


def test_a_morning_a_month_late_can_be_taken_back(shop):
    before = shop.files()
    shop.morning(31)
    status, _, errors = shop.morning(1)
    assert (status, "--undo" in errors) == (2, True)
    assert "is withdrawn" in shop.orders("--undo").errors
    assert shop.files() == before
    shop.morning(1)
    assert shop.open_lines() == OPEN_ON_TUESDAY


def test_undo_keeps_the_users_edits_and_stops_at_the_first_morning(shop):
    shop.edit(with_cell(shop, "Kefir", quantity="12"))
    shop.morning(1)
    shop.orders("--undo")
    assert shop.open_lines() == MONDAYS | {("Kefir", 2): 12}
    assert shop.orders("--undo").table.empty
    assert "has no morning to take back" in shop.orders("--undo").errors


@pytest.mark.parametrize(
    "receipt",
    [
        "name,quantity\nrye loaf,8\n",
        f"Item,Received on,Qty\nRye loaf,{date(1)},5\nRye loaf,{date(1)},3\n",
        f"name,delivery_date,quantity,received\nRye loaf,{date(1)},20,8\n",
    ],
)
def test_what_really_came_takes_the_place_of_what_was_due(shop, receipt):
    shop.morning(1)
    for _ in range(2):
        errors = shop.orders("--received", shop.save("came", receipt)).errors
        assert f"of 20 Rye loaf for {date(1)}, 8 came" in errors
    assert delivered(shop.morning(1, "--view", "days"), "Rye loaf")[0] == 8


def test_an_early_delivery_closes_its_line_and_an_unknown_item_records_nothing(shop):
    came = f"name,date,quantity\nKefir,{date(1)},10\n"
    status, _, errors = shop.orders("--received", shop.save("came", f"{came}Kefri,,3\n"))
    assert (status, "line 3: the book has no 'Kefri'" in errors) == (2, True)
    assert shop.open_lines() == MONDAYS
    shop.orders("--received", shop.save("came", came))
    assert shop.open_lines() == {("Rye loaf", 1): 20}


def test_a_folder_without_a_book_is_named(tmp_path):
    status, _, errors = command("orders", tmp_path / "none")
    assert (status, "has no order book" in errors) == (2, True)


@pytest.fixture
def released(tmp_path):
    """Monday's and Tuesday's mornings, as release f46ff8f left them."""
    shutil.copytree(ROOT / "tests" / "released" / "orders", tmp_path / "orders")
    return Shop(tmp_path)


def test_a_released_folder_goes_on(released):
    assert released.open_lines() == OPEN_ON_TUESDAY
    assert not released.book.exists()
    assert delivered(released.morning(2, "--view", "days"), "Rye loaf")[0] == 20
    assert released.open_lines() == {("Kefir", 3): 10, ("Kefir", 4): 10, ("Rye loaf", 3): 20}


def test_a_released_folders_last_morning_gives_the_same_files_again(released):
    before, rows = released.files(), released.rows()
    assert "has changed" not in released.morning(1).errors
    pd.testing.assert_frame_equal(released.rows().drop(columns="book_line"), rows)
    del before["open_orders.csv"]
    assert before.items() <= released.files().items()


def test_a_released_folders_edit_stays_and_its_last_morning_can_be_undone(released):
    released.edit(with_cell(released, "Rye loaf", quantity="12"))
    released.morning(1)
    assert released.sent(1) == TUESDAYS | {("Rye loaf", 2): 12}
    released.orders("--undo")
    assert (released.open_lines(), released.sent(1)) == (MONDAYS, {})
