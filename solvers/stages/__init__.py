"""Solves models that are written as differential equations. Read `driver` first.

`shooting` integrates a policy, for the search and for the check. `starts` and `descent` find the
local optima of every case, and `convergence` has IPOPT finish them on the Pyomo NLP.
"""
