"""`perishlot solve`: the best order for each row."""
