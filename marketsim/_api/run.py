"""`run`: a whole simulation, stored in a folder."""

import re
import shutil
import tempfile
import weakref
from pathlib import Path

from marketsim._api.results import Results
from marketsim._api.scenario import single_scenario
from marketsim._data.user_code import Extend, Rule, UserCode
from marketsim._errors import InputError, RunError
from marketsim._results.tables import SUMMARY
from marketsim._run import run_scenario
from marketsim._run.advice import Advice
from marketsim._scenario.paths import expanded
from marketsim._scenario.scenario import ScenarioSource


def run(
    scenario: ScenarioSource,
    out: str | Path | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    signs: Rule | None = None,
    controller: Rule | None = None,
    extend: Extend | None = None,
) -> Results:
    """Simulate a scenario: a YAML file's path, a shipped scenario's name, a dict or a `Scenario`.

    The results go to the folder `out`. Without it they go to a temporary folder, which lasts as
    long as the returned `Results`. A folder that holds a run needs `resume` or `overwrite`.

    `signs` or `controller` is called with a `Now` in each interval, and returns each device's flow
    direction or set-point. `extend` is called with a Pyomo model, and adds constraints to it over
    `model.output[generator]` and `model.flow[branch]`.

    Raises `InputError` for bad input and `RunError` if the run stops.
    """
    loaded, code = single_scenario(scenario), UserCode(signs, controller, extend)
    if resume and out is None:
        raise InputError("resume needs out, the folder of the run to finish")
    folder = expanded(tempfile.mkdtemp(prefix="marketsim-") if out is None else out)
    advice = Advice(folder, f"Go on with out={str(folder)!r}, resume=True")
    try:
        run_scenario(loaded, folder, resume=resume, overwrite=overwrite, advice=advice, code=code)
    except BaseException as error:
        if isinstance(error, InputError):  # The command line's flags are keywords here.
            error.args = (re.sub(r"(?<= )--(overwrite|resume)\b", r"\1=True", str(error)),)
        points_there = (
            isinstance(error, RunError | KeyboardInterrupt) and (folder / SUMMARY).exists()
        )
        if out is None and not points_there:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    results = Results(folder)
    if out is None:
        weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    return results
