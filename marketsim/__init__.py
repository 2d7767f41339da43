"""marketsim: series FACTS devices against the static grid, interval by interval."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from marketsim._errors import InputError, RunError

if TYPE_CHECKING:
    from marketsim._results.reader import Results, load_results
    from marketsim._run import run
    from marketsim._scenario.scenario import Scenario

    __version__: str

__all__ = ["InputError", "Results", "RunError", "Scenario", "__version__", "load_results", "run"]

# Imported on first use, so that the command line starts without pandas or a solver.
_HOMES = {
    "Results": "_results.reader",
    "Scenario": "_scenario.scenario",
    "load_results": "_results.reader",
    "run": "_run",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _import_module("importlib.metadata").version("marketsim")
    if name not in _HOMES:
        raise AttributeError(f"module 'marketsim' has no attribute {name!r}")
    return getattr(_import_module(f"marketsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
