"""Seeded synthetic items, suppliers, sales and supply chains."""
