"""The methods that solve a SCED. `two_stage.py` has the paper's."""
