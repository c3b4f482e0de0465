"""Pictures on Matplotlib Axes. Read `cycle` first."""
