"""Which column is which input. Read `matching` first.

It asks `meanings` about each header, which looks it up in `synonyms`. `spelling` catches typing
mistakes, and `own_columns` lets a user's own column serve as an input too.
"""
