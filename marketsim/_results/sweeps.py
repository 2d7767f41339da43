"""Reading a sweep's folder."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from marketsim._errors import InputError
from marketsim._results.files import unguard
from marketsim._results.locked import latest
from marketsim._results.reader import EXACT_FLOATS
from marketsim._results.state import check_format, read_json
from marketsim._results.tables import SWEEP_SUMMARY, SWEEP_TABLE


def read_sweep(folder: Path) -> tuple[dict[str, Any], pd.DataFrame]:
    """sweep.json, and sweep.csv with one row per combination."""
    info = read_json(folder / SWEEP_SUMMARY)
    check_format(info, folder / SWEEP_SUMMARY)
    path = latest(folder / SWEEP_TABLE)
    try:
        text = ["folder", "status", "error"]
        text += [key for key, values in info["keys"].items() if not all(map(_is_figure, values))]
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys(text, "str"),
            keep_default_na=False,
            na_values=[""],
            **EXACT_FLOATS,
        )
        for name in text:
            table[name] = table[name].fillna("").map(unguard)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, KeyError) as error:
        raise InputError(f"{path}: is damaged: {error}") from None
    return info, table


def _is_figure(value: Any) -> bool:
    return isinstance(value, int | float)


def variants_in(columns: Iterable[Any]) -> list[str]:
    """The variants that have figures among these columns of sweep.csv."""
    ending = "_net_saving_total"
    return [name.removesuffix(ending) for name in columns if name.endswith(ending)]
