"""The rules of each kind of table. Read `reader` first, which they all go through."""
