"""Bringing a run to equilibrium, and telling whether it has arrived."""
