"""`perishlot template`: a scenario file with one solvable row."""
