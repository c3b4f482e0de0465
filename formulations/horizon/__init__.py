"""A finite horizon: a chain of cycles, each with its own times. Read `cases` first.

Each link is the usual cycle that opens short, with one more variable: the time at which it starts.
`cycle.blocks.template` builds it.
"""
