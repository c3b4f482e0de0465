"""`perishlot fit`: decay from waste records."""
