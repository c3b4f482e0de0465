"""Many rows at once. Read `results` first: it solves scenarios on the `workers`."""
