"""Models written as differential equations. Read `statement` first, which is what a user writes on.

`conditions` turns a statement's conditions into cases, which gives a `system`. `collocation` makes
that a Pyomo NLP. `two_phases` states the usual cycle in this way, for curves with conditions.
"""
