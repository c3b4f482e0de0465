"""One policy for many outcomes. Read `driver` first, and then `search`.

The engines cost each policy in each outcome, and `objective` weighs those costs. The result has
kinks and jumps wherever any outcome changes its case, so the search uses no derivatives.
"""
