"""Solving the SCED: from hard limits to soft ones, and adding limits as they are violated."""
