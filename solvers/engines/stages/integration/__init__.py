"""A staged row as a small NLP, whose cost comes from integration. Read `shooting` first."""
