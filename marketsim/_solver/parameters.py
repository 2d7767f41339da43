"""A compiled model's named parameters, as places in its arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from marketsim._arrays import Floats, Ints
from marketsim._solver.program import BoundsAndCosts, Program, Start

Values = Mapping[str, ArrayLike]  # by the parameter's name, in the shape of its index sets


@dataclass(frozen=True)
class Use:
    """array[places] = scale * the parameter's values[index] + constant"""

    parameter: str
    size: int  # of the parameter
    array: str  # "matrix", or a field of BoundsAndCosts
    places: Ints
    index: Ints
    scale: Floats
    constant: Floats


@dataclass(frozen=True)
class CompiledModel:
    program: Program
    columns: dict[str, Ints]  # by the variable's name, in the shape of its index sets
    rows: dict[str, Ints]  # likewise for each constraint
    uses: list[Use]

    def write(self, values: Values, bounds: BoundsAndCosts) -> None:
        """Set these parameters. The others keep the values that they had."""
        for use in self.uses:
            if use.parameter not in values:
                continue
            new = np.asarray(values[use.parameter]).take(use.index) * use.scale + use.constant
            if use.array == "matrix":
                self.program.edit(use.places, new)
            elif use.array == "offset":
                bounds.offset = float(new[0])
            else:
                getattr(bounds, use.array)[use.places] = new

    def copies(self, program: Program, starts: Sequence[Start]) -> "CompiledModel":
        """The copies of this model that were appended to `program`, with their indices chained."""
        row, column, entry = np.array(starts, dtype=int).reshape(-1, 3).T
        first: dict[str, Ints] = {"matrix": entry, "row_lower": row, "row_upper": row}
        first |= {"cost": column, "lower": column, "upper": column}

        def shifted(places: Ints, by: Ints) -> Ints:
            return np.add.outer(by, places).ravel()

        uses = [
            replace(
                use,
                places=shifted(use.places, first[use.array]),
                index=shifted(use.index, use.size * np.arange(len(starts))),
                scale=np.tile(use.scale, len(starts)),
                constant=np.tile(use.constant, len(starts)),
            )
            for use in self.uses
        ]
        columns = {name: shifted(places, column) for name, places in self.columns.items()}
        rows = {name: shifted(places, row) for name, places in self.rows.items()}
        return CompiledModel(program, columns, rows, uses)
