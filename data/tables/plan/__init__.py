"""The tables of a dated plan, and how they are joined. Read `sources` first."""
