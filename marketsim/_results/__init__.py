"""A run's folder: writing, resuming and reading it."""
