"""The mathematics, written once in Pyomo. Read `models/credit_profit.py` first.

From the ground up: `definitions` says what a model and an input are, `cycle` integrates one
replenishment cycle, `models` is the collection, and `inputs` holds and checks the values of many
items. `dated` is the day-by-day plan.
"""
