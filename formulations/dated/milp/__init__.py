"""The dated plan as a Pyomo MILP. Read `item_block` first, then `plan_model`."""
