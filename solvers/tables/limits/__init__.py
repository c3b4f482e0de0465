"""Many rows under one limit on space or budget. Read `allocation` first."""
