"""Questions beyond the best order: demand, decay, backtests, sensitivity and warnings.

Read `sensitivity` first, which is the shortest way from scenarios to a table.
"""
