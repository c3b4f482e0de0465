"""The global optimum of each row. Read `driver` first, then `problems`.

`starts` scans every case for its local minima, and `newton` converges and checks them.
`chosen_inputs` wraps both in a search over inputs. `given_policies` costs a given policy.
"""
