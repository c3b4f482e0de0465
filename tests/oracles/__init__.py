"""Independent statements of the mathematics, which share no code with perishlot."""
