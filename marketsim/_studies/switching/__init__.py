"""Optimal transmission switching."""
