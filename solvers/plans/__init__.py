"""Dated plans: a good one at once, then a better one from HiGHS. Read `supplier_plan` first."""
