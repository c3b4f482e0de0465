"""The values of many items, and the checks on them. Read `scenarios` first.

`Scenarios` are items as they were given. Those that pass `validation` become `Rows`.
"""

# Pickles from the release 9a2396f look for it here.
from perishlot.formulations.definitions.declarations import Input as Input
