"""Our blocks in a user's own Pyomo model. Read `plugins` first, which has the two solvers."""
