"""`perishlot reproduce`: the papers' printed figures against the exact models."""
