"""The dated plan: what to order on which day, from the stock that is there.

Read `ledger` first. It lives through the days, and is the source of every figure of a plan.
"""
