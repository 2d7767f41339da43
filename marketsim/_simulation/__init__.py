"""The SimPy processes of a run, and the state that they carry between intervals."""
