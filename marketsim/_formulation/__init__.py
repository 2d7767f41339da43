"""The SCED's variables and rows. `model.py` lists them all."""
