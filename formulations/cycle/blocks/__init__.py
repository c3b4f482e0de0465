"""The cycle as Pyomo blocks: `item_block` for a user's model, and `template` for tables.

Both come from the same formulas. A block names their parts, and a template has its case in Params.
"""
