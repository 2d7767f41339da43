"""The errors that reach users as a message, without a traceback."""


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the cause. Exit status 2."""


class RunError(RuntimeError):
    """A run stopped on good input, say on a solver failure or a full disk. Exit status 1."""


class IntervalError(RunError):
    """A user's Python stopped the run. The simulation adds the interval's time to the message."""


class ConstraintsBroken(IntervalError):
    """No dispatch keeps a user's constraints. A search may go on with another choice."""


OUT_OF_MEMORY = "Out of memory. Fewer jobs, contingencies or hours of look-ahead need less."
