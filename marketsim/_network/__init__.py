"""The DC power flow, PTDFs, LODFs, islands and the AC check. No optimisation."""
