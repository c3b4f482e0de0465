"""`perishlot plan`: what to order on which date."""
