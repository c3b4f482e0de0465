"""From Pyomo to the numerical libraries. Nothing here knows of inventory.

Read `reading/translation.py` first. What it translates goes to `ipopt` or to the `evaluators`.
Linear models go to `highs`.
"""
