"""A case's branches as the DC power flow sees them."""

from dataclasses import dataclass

import numpy as np

from marketsim._arrays import Floats
from marketsim._data.case import Case


@dataclass(frozen=True)
class Network:
    """A branch carries susceptance * (angle difference - shift), less what a device holds back.

    That product, the branch's drive, is what an angle limit bounds.
    """

    case: Case
    susceptance_mw: Floats  # per radian. inf: a tie, which fixes the angle difference. 0: no flow
    shift_rad: Floats
    min_drive_mw: Floats
    max_drive_mw: Floats


def dc_network(case: Case, dc_model: str) -> Network:
    branches = case.branches
    r, x = branches.resistance_pu, branches.reactance_pu
    with np.errstate(divide="ignore", invalid="ignore"):
        if dc_model == "admittance":
            per_unit = np.where((x == 0) & (r == 0), np.inf, x / (r * r + x * x))
        else:
            per_unit = np.where(x == 0, np.inf, 1 / x)
        shift = np.zeros(len(branches))
        if dc_model == "matpower":
            per_unit, shift = per_unit / branches.tap, branches.shift_rad
        susceptance = per_unit * case.base_mva
        ends = susceptance * (np.array([branches.min_angle_rad, branches.max_angle_rad]) - shift)
    has_drive = np.isfinite(susceptance) & (susceptance != 0)
    return Network(
        case,
        susceptance,
        shift,
        np.where(has_drive, ends.min(axis=0), -np.inf),
        np.where(has_drive, ends.max(axis=0), np.inf),
    )
