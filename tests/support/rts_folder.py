"""Small cases in RTS-GMLC's layout, which alone has hot and warm starts."""

import pandas as pd

STAGES = "Hot", "Warm", "Cold"


def unit(name, bus=2, low=0, high=100, cost=10, ramp=0, up=0, down=0, starts=(), no_load=0):
    """`starts` has (hours off, $) for a hot, a warm and a cold start. Fuel costs $1 per MMBTU."""
    row = {"GEN UID": name, "Bus ID": bus, "Unit Type": "CT", "PMin MW": low, "PMax MW": high}
    row |= {"Ramp Rate MW/Min": ramp, "Min Up Time Hr": up, "Min Down Time Hr": down}
    row |= {"Fuel Price $/MMBTU": 1, "Emissions CO2 Lbs/MMBTU": 100}
    row |= {"Output_pct_0": 0.5, "HR_avg_0": 1000 * (cost + no_load / (0.5 * high))}
    row |= {"Output_pct_1": 1, "HR_incr_1": 1000 * cost}
    for stage, (hours, dollars) in zip(STAGES, starts, strict=False):
        row |= {f"Start Time {stage} Hr": hours, f"Start Heat {stage} MBTU": dollars}
    return row


def write_rts(folder, units, loads=(0, 100), branches=((1, 2, 0.0, 0.1, 0),), status=None):
    """A branch is (from, to, r, x, rating). `status` has (hours, MW) by name."""
    folder = folder / "case"
    folder.mkdir(parents=True, exist_ok=True)
    tables = {
        "bus": pd.DataFrame({"Bus ID": range(1, len(loads) + 1), "MW Load": loads}),
        "branch": pd.DataFrame(branches, columns=["From Bus", "To Bus", "R", "X", "Cont Rating"]),
        "gen": pd.DataFrame(units),
    }
    tables["branch"]["STE Rating"] = 1.3 * tables["branch"]["Cont Rating"]
    if status:
        tables["initial_status"] = pd.DataFrame(status)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return {"network": {"case": str(folder)}}
