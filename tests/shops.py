"""A shop in a folder, for tests of the order book. It knows the book only by the command line."""

import contextlib
import datetime
import io
import sqlite3
import warnings
from typing import NamedTuple

import pandas as pd

from perishlot.cli import main

MONDAY = datetime.date(2027, 3, 1)
ITEMS = """\
name,supplier,demand_rate,unit_cost,holding_cost,lead_time,shelf_life
Kefir,Dairy,10,1,0.1,2,5
Rye loaf,Bakery,20,1.5,0.1,1,1
"""


class Run(NamedTuple):
    status: int
    table: pd.DataFrame | None
    errors: str


def date(day):
    return str(MONDAY + datetime.timedelta(days=day))


def command(*words):
    out, errors = io.StringIO(), io.StringIO()
    as_csv = [] if {"-o", "--format"} & {*words} else ["--format", "csv"]
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(errors),
        warnings.catch_warnings(action="always"),
    ):
        status = main([*map(str, words), *as_csv])
    text = io.StringIO(out.getvalue())
    return Run(status, pd.read_csv(text) if as_csv and out.tell() else None, errors.getvalue())


class Shop:
    """Days count from Monday 1 March 2027."""

    def __init__(self, path, items=ITEMS):
        path.mkdir(exist_ok=True)
        self.path, self.folder = path, path / "orders"
        self.book, self.file = self.folder / "order_book.sqlite", self.folder / "open_orders.csv"
        self.save("items", items)

    def save(self, name, content):
        path = self.path / f"{name}.csv"
        text = content if isinstance(content, str) else content.to_csv(index=False)
        path.write_text(text, encoding="utf-8")
        return path

    def words(self, day, *more, items="items"):
        usual = ("--set", "time_unit=day", "--days", 4, "--workers", 1, "--view", "today")
        file = self.path / f"{items}.csv"
        return ["plan", file, "--start", date(day), "--send", self.folder, *usual, *more]

    def morning(self, day, *more, items="items", **tables):
        """Each of the `tables` is given under its own option."""
        for name, content in tables.items():
            more += (f"--{name.replace('_', '-')}", self.save(name, content))
        return command(*self.words(day, *more, items=items))

    def orders(self, *more):
        return command("orders", self.folder, *more)

    def rows(self):
        """Those of `open_orders.csv`, as text."""
        return pd.read_csv(self.file, dtype=str, keep_default_na=False)

    def edit(self, rows, **options):
        rows.to_csv(self.file, index=False, **options)

    def open_lines(self):
        """The quantity by name and day of delivery."""
        return by_name_and_day(self.orders().table)

    def sent(self, day):
        files = sorted(self.folder.glob(f"order-{date(day)}-*.csv"))
        return by_name_and_day(pd.concat(map(pd.read_csv, files))) if files else {}

    def files(self):
        """Each file's content. A workbook has its time of writing, so only its cells count."""
        return {
            str(path.relative_to(self.folder)): (
                pd.read_excel(path, header=None).to_csv()
                if path.suffix == ".xlsx"
                else path.read_bytes()
            )
            for path in self.folder.rglob("*")
            if path.is_file() and path != self.book
        }

    def records(self):
        """The book's lines with their changes, and its counts and orders."""
        with contextlib.closing(sqlite3.connect(self.book)) as book:
            return {
                table: sorted(book.execute(f"SELECT * FROM {table}"), key=repr)
                for table in ("items", "lines", "changes", "counts", "orders", "files")
            }


def by_name_and_day(table):
    days = (pd.to_datetime(table["delivery_date"]) - pd.Timestamp(MONDAY)).dt.days
    names = table["name"].astype(str).str.removeprefix("'")
    if "location" in table:
        names += " at " + table["location"].str.removeprefix("'")
    return table.groupby([names, days])["quantity"].sum().to_dict()
