"""Cells to numbers, units and dates. Read `columns` first."""
