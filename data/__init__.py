"""Shipped scenario files, and the reading and writing of tables."""
