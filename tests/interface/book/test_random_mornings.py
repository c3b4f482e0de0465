"""Random mornings, against a ledger of what the suppliers were told."""

import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from shops import Shop, by_name_and_day, date

LEAD_TIMES = {"+Kefir": 3, "Rye loaf": 1, "Quark": 2}
CATALOGUES = {"items": ["+Kefir", "Rye loaf"], "cheese": ["Quark"]}


class Mornings(RuleBasedStateMachine):
    """The goods keep for a day, so each morning orders just the demand of its day of delivery.

    `ordered` has, by name and day of delivery, what the supplier will bring.
    """

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.shop = Shop(Path(self.folder.name))
        self.today, self.ordered, self.edited = 0, {}, set()
        # By day of a morning, the names that it planned.
        self.mornings = {}

    def teardown(self):
        self.folder.cleanup()

    def last_morning(self, name):
        return max((day for day, names in self.mornings.items() if name in names), default=-1)

    def still_open(self):
        return {
            (name, day): units
            for (name, day), units in self.ordered.items()
            if day > self.last_morning(name)
        }

    @rule(
        days_later=st.sampled_from([0, 0, 1, 1, 1, 2, 3]),
        catalogue=st.sampled_from(["items", "items", "cheese"]),
        demand=st.integers(1, 30),
    )
    def morning(self, days_later, catalogue, demand):
        # A plan that has not run for two weeks no longer looks after its lines.
        self.today = min(self.today + days_later, 13)
        names = CATALOGUES[catalogue]
        items = pd.DataFrame({"name": names, "lead_time": [LEAD_TIMES[name] for name in names]})
        self.shop.save(catalogue, items.assign(supplier="Dairy", shelf_life=1, unit_cost=1))
        wanted = [(name, date(self.today + k), demand) for name in names for k in range(4)]
        columns = ["name", "date", "quantity"]
        run = self.shop.morning(
            self.today,
            "--view",
            "days",
            items=catalogue,
            demand=pd.DataFrame(wanted, columns=columns),
        )
        assert run.status == 0, run.errors
        for name in names:
            line = (name, self.today + LEAD_TIMES[name])
            if line not in self.edited:
                self.ordered[line] = demand
            # With no count or sales, a line of a missed morning is overdue, and comes today.
            earlier = max(
                (k for k, each in self.mornings.items() if name in each and k < self.today),
                default=-1,
            )
            due = sum(
                self.ordered.get((name, day), 0) for day in range(earlier + 1, self.today + 1)
            )
            assert run.table["delivered"][run.table["name"].str.endswith(name)].iloc[0] == due
        self.mornings.setdefault(self.today, set()).update(names)
        todays = {
            (name, day): units
            for (name, day), units in self.ordered.items()
            if day - LEAD_TIMES[name] == self.today and name in names
        }
        sent = self.shop.sent(self.today)
        assert {line: units for line, units in sent.items() if line[0] in names} == todays

    @precondition(lambda self: self.still_open())
    @rule(
        data=st.data(), quantity=st.sampled_from([None, 41, 42.5]), separator=st.sampled_from(",;")
    )
    def edit(self, data, quantity, separator):
        line = data.draw(st.sampled_from(sorted(self.still_open())))
        rows = self.read_rows()
        is_it = (rows["name"].str.lstrip("'") == line[0]) & (rows["delivery_date"] == date(line[1]))
        if quantity is None:
            del self.ordered[line]
            rows = rows[~is_it]
        else:
            self.ordered[line] = rows.loc[is_it, "quantity"] = quantity
        self.edited.add(line)
        self.shop.edit(rows, sep=separator, decimal="," if separator == ";" else ".")

    def read_rows(self):
        form = {"sep": ";", "decimal": ","} if ";" in self.shop.file.read_text() else {}
        return pd.read_csv(self.shop.file, **form).astype({"quantity": float, "name": str})

    @precondition(lambda self: self.mornings)
    @rule()
    def undo(self):
        assert self.shop.orders("--undo").status == 0
        day = max(self.mornings)
        for name in self.mornings.pop(day):
            self.ordered.pop((name, day + LEAD_TIMES[name]), None)
            self.edited.discard((name, day + LEAD_TIMES[name]))
        assert self.shop.sent(day) == {}
        self.today = max(self.mornings, default=0)

    @precondition(lambda self: self.shop.book.exists())
    @invariant()
    def no_order_is_lost_or_doubled(self):
        assert self.shop.open_lines() == by_name_and_day(self.read_rows()) == self.still_open()


@pytest.mark.slow
@pytest.mark.parametrize("examples", [6, pytest.param(150, marks=pytest.mark.more_seeds)])
def test_random_mornings_lose_and_double_no_order(examples):
    options = settings(max_examples=examples, stateful_step_count=15)
    run_state_machine_as_test(Mornings, settings=options)
