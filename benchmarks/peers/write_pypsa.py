"""Random PyPSA networks of one snapshot, exported with the cost that PyPSA finds for them."""

import json
import logging
import sys
import warnings
from pathlib import Path

import numpy as np
import pypsa

LINE_TYPE = "Al/St 240/40 4-bundle 380.0"


def random_network(random: np.random.Generator) -> pypsa.Network:
    network, buses = pypsa.Network(), [f"bus {name}" for name in "abcdef"]
    for bus in buses:
        network.add("Bus", bus, v_nom=random.choice([220, 380]))
        network.add("Load", f"{bus} load", bus=bus, p_set=random.uniform(20, 80))
        network.add("Generator", f"{bus} peaker", bus=bus, p_nom=200, marginal_cost=200)
    for k in range(10):
        ends = (buses[k - 1], buses[k]) if k < 6 else random.choice(buses, 2, replace=False)
        keys = {"bus0": str(ends[0]), "bus1": str(ends[1]), "s_nom": random.uniform(30, 90)}
        keys |= {"s_max_pu": random.choice([0.7, 1]), "active": k != 9}
        if k % 4 == 0:
            turns = {"tap_ratio": random.uniform(0.9, 1.1), "phase_shift": random.uniform(-1, 1)}
            network.add("Transformer", f"t{k}", x=random.uniform(0.01, 0.05), **turns, **keys)
        elif k % 4 == 1:
            km = random.uniform(50, 200)
            network.add("Line", f"l{k}", type=LINE_TYPE, length=km, num_parallel=2, **keys)
        else:
            network.add("Line", f"l{k}", x=random.uniform(10, 60), r=1, **keys)
    for k in range(4):
        network.add(
            "Generator",
            f"g{k}",
            bus=str(random.choice(buses)),
            p_nom=random.uniform(100, 300),
            p_min_pu=random.choice([0, 0.05]),
            p_max_pu=[random.uniform(0.5, 1)],
            marginal_cost=random.uniform(5, 60),
            active=k != 3,
        )
    network.add("Generator", "buyer", bus=buses[1], p_nom=20, sign=-1, marginal_cost=-40)
    one_way = {"efficiency": 0.9} if random.random() < 0.5 else {"p_min_pu": -1}
    network.add("Link", "link", bus0=buses[0], bus1=buses[3], p_nom=25, **one_way)
    return network


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    folder, costs = Path(sys.argv[1]), {}
    for seed in range(int(sys.argv[2])):
        network = random_network(np.random.default_rng(seed))
        if network.optimize(solver_options={"output_flag": False})[1] == "optimal":
            network.export_to_csv_folder(folder / str(seed))
            costs[str(seed)] = network.objective
    (folder / "costs.json").write_text(json.dumps(costs))
