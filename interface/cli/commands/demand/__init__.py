"""`perishlot demand`: demand from sales history."""
