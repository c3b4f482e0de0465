"""IPOPT in this process, through either of two builds. Read `run` first."""
