"""The cycle as Pyomo blocks: `item_block` for a user's model, and `template` for tables.

Read `item_block` first, since it spells out what a template holds in Params.
"""
