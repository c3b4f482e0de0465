"""`perishlot report`: one HTML page that explains the orders."""
