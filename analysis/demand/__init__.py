"""Demand from sales history. Read `forecast` first."""
