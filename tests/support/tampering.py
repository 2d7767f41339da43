"""Changes to the tables of a stored run."""

import json
import shutil

import pandas as pd


def edit(folder, name, change):
    """As a user would: read with pandas, change, and write back as one file."""
    path = folder / name
    if path.suffix == ".json":
        path.write_text(json.dumps(change(json.loads(path.read_text()))))
    elif path.suffix == ".csv":
        change(pd.read_csv(path)).to_csv(path, index=False)
    else:
        table = change(pd.read_parquet(path))
        shutil.rmtree(path)
        table.to_parquet(path, row_group_size=7)


def changed(column, change, where=None):
    def apply(table):
        rows = table.query(where) if where else table
        row = rows.index[len(rows) // 2]
        table.loc[row, column] = change(table.loc[row, column])
        return table

    return apply


def add(column, amount, where=None):
    return changed(column, lambda value: value + amount, where)


def put(column, value, where=None):
    return changed(column, lambda _: value, where)
