"""One replenishment cycle, with a stock phase and a shortage phase. Read `totals` first.

`cases` lists the orderings of the cycle's time points, and `timeline` cuts the phases at them.
`stock`, `production` and `shortage` integrate over the pieces, and `costs` prices the totals.
"""
