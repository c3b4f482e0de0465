"""A CasADi function as a list of steps, run on many points by machine code or by NumPy."""
