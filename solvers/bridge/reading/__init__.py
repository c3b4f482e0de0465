"""Reads Pyomo models, and translates their expressions for CasADi. Read `translation` first."""
