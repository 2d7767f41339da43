"""Choosing at most so many branches, to open or to equip: a local search, then a MILP."""
