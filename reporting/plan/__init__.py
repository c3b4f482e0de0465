"""A dated plan for people and for suppliers. Read `tables` first."""
