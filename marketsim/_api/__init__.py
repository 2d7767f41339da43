"""What Python users call. `marketsim/__init__.py` exports it."""
