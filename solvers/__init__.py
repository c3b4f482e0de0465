"""The bridge to IPOPT, and the search over cases, rows and shared limits."""
