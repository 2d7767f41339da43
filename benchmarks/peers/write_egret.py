"""MATPOWER files as Egret saves them, with the cost that Egret's DC-OPF finds."""

import json
import logging
import sys
import warnings
from pathlib import Path

from egret.data.model_data import ModelData
from egret.models import dcopf

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    folder, costs = Path(sys.argv[1]), {}
    for path in map(Path, sys.argv[2:]):
        data, name = ModelData.read(str(path)), f"{path.stem}.json"
        data.write(str(folder / name))
        model = dcopf.create_btheta_dcopf_model
        solved = dcopf.solve_dcopf(data, "highs", solver_tee=False, dcopf_model_generator=model)
        costs[name] = solved.data["system"]["total_cost"]
    (folder / "costs.json").write_text(json.dumps(costs))
