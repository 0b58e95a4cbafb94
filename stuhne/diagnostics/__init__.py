"""What a run measures: budgets, transports, and whether it is still sane."""
