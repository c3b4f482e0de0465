"""One file for each command. Its `run` gives the exit status, and imports the solvers last."""
