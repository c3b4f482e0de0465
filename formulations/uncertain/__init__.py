"""Inputs that are fuzzy or random, as weighted outcomes that one policy meets. Read `measures`."""
