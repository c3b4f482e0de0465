"""Finds the optima of the models in `formulations`.

`tables` solves many rows, each by one of the `engines`, which share the `core`. `proofs` proves an
optimum, `plans` solves dated plans, and `embedded` solves a user's Pyomo model. All reach IPOPT and
HiGHS by the `bridge`.
"""
