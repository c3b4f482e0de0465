"""Solves models that are written as differential equations. Read `search` first.

`integration` costs a policy, for the search and for the check. `starts` and `lines` cover every
case, and `local` takes each start to its optimum, which IPOPT finishes on the Pyomo NLP.
"""
