"""Part of each order is paid in advance, in equal instalments, for a discount on all of it.

The instalments are spread evenly over `advance_time` before the delivery, and their money costs
interest until then. Each has a fee, so their number is a decision. The supplier also takes cash on
delivery, without the discount. Shortages are backlogged.
"""

import perishlot
from perishlot import Input


def equations(cycle, p):
    stock = cycle.level("stock")
    backlog = cycle.level("backlog", start=0, is_stock=False)
    cycle.stage("t1", {stock: -p.demand_rate - p.deterioration_rate * stock}, end={stock: 0})
    cycle.stage("T", {backlog: p.demand_rate})
    cycle.Q = stock.at(0) + backlog.at("T")
    instalments = cycle.decision("instalments", 1, 24, integer=True)
    mean_advance = p.advance_time * (instalments + 1) / (2 * instalments)
    terms = cycle.cases(
        {
            "on delivery": cycle.case(instalments == 1, price=p.unit_cost, prepaid=0, fees=0),
            "in advance": cycle.case(
                price=p.unit_cost * (1 - p.advance_discount),
                prepaid=p.advance_share,
                fees=p.instalment_fee * instalments,
            ),
        }
    )
    bill = terms.price * cycle.Q
    return {
        "purchases": bill,
        "ordering": p.ordering_cost + terms.fees,
        "holding": p.holding_cost * cycle.integral(stock),
        "backorders": p.backorder_cost * cycle.integral(backlog),
        "interest_charged": p.interest_charged_rate * terms.prepaid * bill * mean_advance,
    }


AdvancePayment = perishlot.define_model(
    "advance_payment",
    equations=equations,
    inputs={
        "advance_share": Input("share of the bill that is paid in advance", domain="share"),
        "advance_time": Input("from the first instalment to the delivery", time_power=1),
        "advance_discount": Input("share off the price for paying in advance", domain="share"),
        "instalment_fee": Input("paid for each instalment", is_money=True),
    },
)
seed = AdvancePayment(
    name="seed",
    demand_rate=1000,
    deterioration_rate=0.1,
    ordering_cost=300,
    unit_cost=20,
    holding_cost=2,
    backorder_cost=12,
    interest_charged_rate=0.15,
    advance_share=0.6,
    advance_time=0.25,
    advance_discount=0.03,
    instalment_fee=5,
)

if __name__ == "__main__":
    best = perishlot.solve(seed)
    print(best)
    print(best.cases[["case", "T", "Q", "objective", "best"]].to_string(index=False))
