"""Linear programs as arrays, and persistent HiGHS models of them. Nothing here knows of grids."""
