"""With a release installed, `python - FILE < make_pickles.py` pickles its public objects.

On standard input, this script has no path that would be stored with its lambda.
"""

import io
import pickle
import sys
from pathlib import Path

import pandas as pd

import perishlot

TEA = {"name": "tea", "demand_rate": 300, "ordering_cost": 200, "holding_cost": 3}
MILK = {"name": "milk", "supplier": "Dairy", "time_unit": "day", "demand_rate": 10}
MILK |= {"ordering_cost": 9, "holding_cost": 0.2, "unit_cost": 1, "pack_size": 6}
MILK |= {"shelf_life": 5, "lead_time": 1, "safety_stock": 2}
STOCK = {"name": "milk", "date": ["2027-02-28", "2027-03-04"], "quantity": [12, 6]}


class Pickler(pickle.Pickler):
    """Tables are stored as plain lists, which any version of pandas opens."""

    def reducer_override(self, value):
        if isinstance(value, pd.DataFrame):
            return pd.DataFrame, (value.to_dict("list"),)
        if isinstance(value, pd.Timestamp):
            return pd.Timestamp, (value.isoformat(),)
        return NotImplemented


def pickled(value):
    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def public_objects():
    tea = perishlot.General(**TEA)
    choosing = tea.replace(ordering_cost=perishlot.Choose(50, 200))
    fee = perishlot.Input("paid on each order", default=2)
    with_fee = perishlot.define_model(
        "with_fee", inputs={"fee": fee}, extra_cost=lambda _, p: p.fee
    )
    plan = perishlot.plan_orders(
        pd.DataFrame([MILK]), stock=pd.DataFrame(STOCK), start="2027-03-01", days=6, gap=0
    )
    return {
        "item": tea,
        "paper": perishlot.DecliningMarket(**TEA),
        "choosing": choosing,
        "input": fee,
        "own_item": with_fee(**TEA, fee=88),
        "solution": perishlot.solve(choosing),
        "warning": perishlot.SlipWarning("a slip"),
        "plan": plan,
    }


if __name__ == "__main__":
    pickles = {name: pickled(value) for name, value in public_objects().items()}
    Path(sys.argv[1]).write_bytes(pickle.dumps(pickles | {"python": tuple(sys.version_info[:2])}))
