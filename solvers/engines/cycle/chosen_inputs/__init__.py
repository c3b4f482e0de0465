"""The best values of the inputs that a row leaves to be chosen. Read `search` first."""
