"""Tables in, tables out. Read `results` first: it solves scenarios on the `workers`.

`search` finds each row's optimum, `limits` shares a space or a budget among rows, `plans` solves
dated plans, and `embedded` solves a user's Pyomo model. All reach IPOPT and HiGHS by `bridge`.
"""
