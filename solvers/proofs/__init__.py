"""Proves a row's optimum by interval branch and bound. Read `driver` first."""
