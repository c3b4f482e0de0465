"""Finds a start beside every local minimum that could be the best. Read `scan` first."""
