"""Scenario files as people save and type them."""

import codecs
import datetime
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishlot
from perishlot import read_scenarios
from perishlot.data.files import shaping, sources

CLEAN = "name,demand_rate,ordering_cost,holding_cost\ncafé,1200,50,0.75\nbread,300,12.5,3\n"
HEADER = ["name", "demand_rate", "ordering_cost", "holding_cost"]
EXPECTED = [["café", 1200, 50, 0.75], ["bread", 300, 12.5, 3]]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(file)
    return file.getvalue()


def rewritten(raw, change):
    out = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(raw)) as old,
        zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "worksheets/" in name else old.read(name))
    return out.getvalue()


def messages(source):
    return perishlot.solve_table(source)["message"].tolist()


FORMS = {
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles": "Orders; week 3, north\nModel,general\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "empty columns": CLEAN.replace(",", ",,").replace("\n", ",,\n"),
    "separator after each row": CLEAN.replace("5\n", "5,\n").replace("3\n", "3,\n"),
    "index": pd.read_csv(io.StringIO(CLEAN)).to_csv(),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": '"' + CLEAN.replace(",", '", "').replace("\n", '"\n"')[:-1],
    "headers": CLEAN.replace("holding_cost", "Holding Cost").replace("demand_rate", "DEMAND-RATE"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "german thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "xlsx": workbook(
        notes=[["nothing here"]],
        items=[["Orders"], [], [None, *HEADER], *([None, *row] for row in EXPECTED)],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(form, saved):
    table = read_scenarios(saved(FORMS[form]))
    assert table.drop(columns="model").to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize(("name", "encoding"), [("café €", "cp1252"), ("молоко свежее", "cp1251")])
def test_windows_code_pages_are_read_with_a_note(name, encoding, saved):
    path = saved(CLEAN.replace("café", name).encode(encoding))
    with pytest.warns(UserWarning, match=encoding):
        assert read_scenarios(path)["name"][0] == name
    assert read_scenarios(path, encoding=encoding)["name"][0] == name


def test_a_row_of_totals_is_pointed_out(saved):
    with pytest.warns(UserWarning, match="line 4 looks like a row of totals"):
        read_scenarios(saved(CLEAN + "Total,1500,62.5,3.75\n"))


def one_cell(column, text, **others):
    row = {
        "demand_rate": 100,
        "ordering_cost": 5.5,
        "holding_cost": 1,
        "time_unit": "day",
        **others,
        column: text,
    }
    return io.StringIO(pd.DataFrame([row]).to_csv(index=False))


@pytest.mark.parametrize(
    ("column", "text", "value"),
    [
        ("price", "$1,300.50", 1300.5),
        ("price", "1 300.5 €", 1300.5),
        ("price", "CHF 1'300", 1300),
        ("price", "1,30,000", 130000),
        ("demand_slope", "−0.5", -0.5),
        ("demand_slope", "(0.5)", -0.5),
        ("demand_slope", "49/week^2", 1),
        ("deterioration_rate", "1e-3", 0.001),
        ("interest_earned_rate", "12 %", 0.12),
        ("interest_earned_rate", "12%/year", 0.12 / 365),
        ("interest_earned_rate", "12% p.a.", 0.12 / 365),
        ("credit_period", "30/365", 30 / 365),
        ("credit_period", "2 Weeks", 14),
        ("credit_period", "1 month", 365 / 12),
        ("demand_rate", "25/week", 25 / 7),
        ("demand_rate", "70 units per week", 10),
        ("holding_cost", "$3.65/year", 0.01),
        ("discount", "All Units", "all_units"),
        ("model", "Credit-Profit", "credit_profit"),
        ("price_breaks", "1,000: $0.72 | 2,000: $0.68", "1000:0.72|2000:0.68"),
    ],
)
def test_typed_values(column, text, value):
    assert read_scenarios(one_cell(column, text))[column][0] == pytest.approx(value)


def test_a_decay_rate_converts_with_its_shape():
    table = read_scenarios(one_cell("deterioration_rate", "0.49/week", deterioration_shape=2))
    assert table["deterioration_rate"][0] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("column", "text", "others", "words"),
    [
        ("price", "#REF!", {}, "spreadsheet error"),
        ("price", "NaN", {}, "not a number"),
        ("price", "inf", {}, "not a number"),
        ("price", "1e999", {}, "not a finite"),
        ("price", "1_000", {}, "not a number"),
        ("price", "1,2,3", {}, "not a number"),
        ("price", "12 3456", {}, "not a number"),
        ("price", "5k", {}, "not a number"),
        ("price", "1/0", {}, "divides by zero"),
        ("price", "=A1*2", {}, "formula"),
        ("price", "3-Jan", {}, "date"),
        ("price", "01.05.2024", {}, "date"),
        ("price", "2024-01-05", {}, "date"),
        ("price", "3/week", {}, "takes no time unit"),
        ("price", "1,5", {"unit_cost": 0.5}, "decimal point"),
        ("holding_cost", "20%", {}, "holding_rate"),
        ("credit_period", "3/week", {}, "duration"),
        ("demand_slope", "3/week", {}, "week\\^2"),
        ("credit_period", "30 days", {"time_unit": ""}, "needs a time_unit"),
        ("time_unit", "fortnight", {}, "not one of"),
        ("backorder_cost", "4", {"model": "declining_market"}, "not an input of declining_market"),
    ],
)
def test_bad_cells_are_named_directly_and_through_a_dataframe(column, text, others, words):
    (direct,) = messages(one_cell(column, text, **others))
    assert re.match(f"line 2: {column} .*{words}", direct)
    assert messages(read_scenarios(one_cell(column, text, **others))) == [direct]


def test_a_zero_for_another_models_input_is_fine():
    assert messages(one_cell("backorder_cost", "0", model="declining_market", goal="cost")) == [""]


@pytest.mark.parametrize(
    ("text", "as_point", "as_comma"),
    [('demand_rate,price\n"1,300",2\n', 1300, 1.3), ("demand_rate;price\n1.300;2\n", 1.3, 1300)],
)
def test_an_unsettled_separator_asks_for_the_flag(text, as_point, as_comma, saved):
    with pytest.raises(ValueError, match=r"line 2, demand_rate = '1.300' is ambiguous.*--decimal"):
        read_scenarios(saved(text))
    assert read_scenarios(saved(text), decimal="point")["demand_rate"][0] == as_point
    assert read_scenarios(saved(text), decimal="comma")["demand_rate"][0] == as_comma


def test_names_and_own_columns_stay_as_typed(saved):
    names = ["007", "NA", "nan", "1e5", "牛乳", "a, b"]
    lines = [f'"{name}",1,1,1,0{k},new' for k, name in enumerate(names)]
    results = perishlot.solve_table(
        saved("\n".join([",".join([*HEADER, "Supplier", "status"]), *lines]))
    )
    assert results["name"].tolist() == names
    assert results["Supplier"].tolist() == [f"0{k}" for k in range(6)]
    assert (set(results["status"]), set(results["input_status"])) == ({"optimal"}, {"new"})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            CLEAN.replace("name", "deterioraton_rate"),
            "line 1, column 1.*did you mean deterioration_rate",
        ),
        (CLEAN.replace("name", "gaol"), "did you mean goal"),
        (CLEAN.replace("name", "credit_period (fortnights)"), "did you mean credit_period"),
        (CLEAN.replace("name", "Holding cost"), "column 4: holding_cost is repeated from column 1"),
        (CLEAN.replace("café", '"café'), "line 2 opens a quote"),
        (CLEAN.replace("0.75", '"0,75"'), "mixes a decimal point"),
        (CLEAN.replace("café", "x" * 40_000), "line 2.*32,767 characters"),
        (CLEAN.replace("café", "x" * 400_000), "line 2.*32,767 characters"),
        ("demand_rate," + ",".join(f"c{k}" for k in range(600)), "500 columns"),
        (CLEAN.split("\n")[0], "no rows"),
        ("a,b\n1,2\n", "the headers are 'a', 'b'"),
        ("1,2\n3,4\n", "no header"),
        (b"", "empty"),
        (b"\n \n", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not a text table"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old .xls"),
        (FORMS["xlsx"][:900], "damaged"),
        (rewritten(FORMS["xlsx"], lambda xml: xml + b" " * 15_000_000), "unpacks to"),
    ],
    ids=lambda case: case if isinstance(case, str) and len(case) < 70 else "file",
)
def test_unusable_files(content, words, saved):
    with pytest.raises(ValueError, match=rf"items\.csv: .*{words}"):
        read_scenarios(saved(content))


def test_limits_on_rows_and_bytes(saved, monkeypatch):
    monkeypatch.setattr(shaping, "MOST_ROWS", 1)
    with pytest.raises(ValueError, match="more than 1 rows"):
        read_scenarios(saved(CLEAN))
    monkeypatch.setattr(sources, "MOST_BYTES", 10)
    with pytest.raises(ValueError, match="larger than"):
        read_scenarios(saved(CLEAN))


def test_messages_give_the_files_own_lines(saved):
    path = saved(
        "Title\n\n"
        + ",".join([*HEADER, "price"])
        + '\n"two\nlines",1,1,1,\n\nshort,1\nlong,1,300,1,1,\nbad,1,-1,x,\n'
    )
    expected = [
        "",
        "line 7: has 2 cells, but the header has 5",
        "line 8: has 6 cells, but the header has 5",
        "line 9: holding_cost = 'x' is not a number; ordering_cost = -1 must not be negative",
    ]
    assert messages(path) == messages(read_scenarios(path)) == expected
    assert messages(read_scenarios(path).tail(1))[0].startswith("row 3: ")


def test_workbook_sheets_dates_and_formulas(saved):
    rows = [
        HEADER,
        ["a", "=600*2", 50, 3],
        ["b", 1, datetime.datetime(2024, 1, 5), 1],
        ["c", "#REF!", 1, 1],
        ["d", "=1+1", 1, 1],
    ]
    raw = rewritten(
        workbook(old=[HEADER, *EXPECTED], new=rows),
        lambda xml: re.sub(rb"(600\*2</f>)<v ?(/>|></v>)", rb"\1<v>1200</v>", xml),
    )
    path = saved(raw, "items.xlsx")
    results = perishlot.solve_table(read_scenarios(path, sheet="New"))
    assert results["Q"][0] == pytest.approx(200)
    for message, words in zip(
        results["message"][1:],
        ("row 3: .*date", "row 4: .*error", "row 5: .*no stored value"),
        strict=True,
    ):
        assert re.match(words, message)
    with pytest.warns(UserWarning, match="not 'new'"):
        assert len(read_scenarios(path)) == 2
    with pytest.raises(ValueError, match="its sheets are old, new"):
        read_scenarios(path, sheet="other")


def test_dataframes_of_any_dtype():
    frame = pd.DataFrame(
        EXPECTED, columns=["Name", "Demand Rate", "ordering_cost", "holding_cost"]
    ).assign(price=[None, 2])
    for form in (
        frame,
        frame.convert_dtypes(),
        frame.astype({"Name": "category"}),
        frame.astype("string"),
        frame.set_index("Name"),
    ):
        assert read_scenarios(form)[HEADER].to_numpy().tolist() == EXPECTED


@given(
    st.lists(
        st.tuples(
            st.text(st.characters(categories=["L", "N", "P"]), min_size=1, max_size=9),
            st.integers(0, 10**11),
        ),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["{}", "${}", "{} €", " {} "]),
)
def test_random_tables_survive_every_convention(rows, marks, separator, encoding, line_end, money):
    def typed(amount):
        return money.format(
            f"{amount / 1e4:,.4f}".translate(str.maketrans({".": marks[0], ",": marks[1]}))
        )

    frame = pd.DataFrame(
        [(name, typed(amount)) for name, amount in rows], columns=["Name", "Unit Cost"]
    )
    raw = frame.to_csv(sep=separator, lineterminator=line_end, index=False).encode(encoding)
    table = read_scenarios(io.BytesIO(raw))
    assert table[["name", "unit_cost"]].to_numpy().tolist() == [
        [name, amount / 1e4] for name, amount in rows
    ]
