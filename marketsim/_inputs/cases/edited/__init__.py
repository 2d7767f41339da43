"""A case as tables that users edit in Python, and the file that keeps the outcome."""
