"""Where devices should go, and which lines to open instead."""
