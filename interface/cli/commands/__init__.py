"""One folder for each command. Read `solve` first.

A command's `__init__.py` declares its arguments, and imports nothing heavy, so that `--help` is
quick. Its `run.py` does the work, and is imported only when the command is typed.
"""

# In the order of the help.
COMMANDS = (
    *("solve", "models", "template", "sensitivity", "report"),
    *("plan", "orders", "demand", "backtest", "reproduce", "fit"),
)
