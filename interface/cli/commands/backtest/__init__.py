"""`perishlot backtest`: the orders tried on past sales."""
