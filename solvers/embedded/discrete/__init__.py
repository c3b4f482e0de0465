"""The user's own integers, disjunctions and logic. Read `search` first."""
