"""The dispatch with losses. Start at `solver.py`."""
