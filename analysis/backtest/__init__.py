"""The plan's orders tried on past sales. Read `comparison` first."""
