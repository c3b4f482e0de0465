"""Reads and writes the user's tables. Read `tables/reader.py` first.

A source becomes a `sheet` of raw cells in `files`. `headers` says which column is which input,
`values` reads the cells, and `tables` has the rules of each kind of table.
"""
