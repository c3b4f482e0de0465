"""The values of many items, and the checks on them. Read `scenarios` first.

`Scenarios` are items as they were given. Those that pass `validation` become `Rows`.
"""
