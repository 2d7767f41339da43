"""marketsim: series FACTS devices against the static grid, interval by interval."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from marketsim._errors import InputError, RunError

if TYPE_CHECKING:
    from marketsim._api.case import CaseTables, load_case
    from marketsim._api.results import Results, load_results
    from marketsim._api.run import run
    from marketsim._api.simulate import GridResult, Interval, simulate
    from marketsim._api.sweep import sweep
    from marketsim._data.user_code import Now
    from marketsim._scenario.scenario import Scenario

    __version__: str

__all__ = [
    "CaseTables",
    "GridResult",
    "InputError",
    "Interval",
    "Now",
    "Results",
    "RunError",
    "Scenario",
    "__version__",
    "load_case",
    "load_results",
    "run",
    "simulate",
    "sweep",
]

# Imported on first use, so that the command line starts without pandas or a solver.
_HOMES = {
    "CaseTables": "_api.case",
    "GridResult": "_api.simulate",
    "Interval": "_api.simulate",
    "Now": "_data.user_code",
    "Results": "_api.results",
    "Scenario": "_scenario.scenario",
    "load_case": "_api.case",
    "load_results": "_api.results",
    "run": "_api.run",
    "simulate": "_api.simulate",
    "sweep": "_api.sweep",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _import_module("importlib.metadata").version("marketsim")
    if name not in _HOMES:
        raise AttributeError(f"module 'marketsim' has no attribute {name!r}")
    return getattr(_import_module(f"marketsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
