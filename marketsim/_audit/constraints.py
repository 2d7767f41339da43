"""A user's own constraints, as the run stored them. The function that made them is never run."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from marketsim._arrays import Floats
from marketsim._audit.findings import MW, Findings
from marketsim._audit.stored import Rows, Unusable
from marketsim._audit.totals import rows_of
from marketsim._data.inputs import Inputs
from marketsim._data.user_code import NO_CONSTRAINTS, Constraints
from marketsim._results.reader import RunTables

_RULE = "your constraints"


def stored_constraints(results: RunTables, inputs: Inputs, findings: Findings) -> Constraints:
    digests = results.summary.get("user_code", {}).get("constraints_sha256")
    if digests is None:
        return NO_CONSTRAINTS
    if "constraints" not in results.tables:
        raise Unusable("constraints.csv is not among the tables")
    table = rows_of(results, "constraints", inputs)
    row, names = pd.factorize(table["constraint"])

    def matrix(quantity: str, count: int) -> csr_array:
        is_own = (table["quantity"] == quantity).to_numpy()
        terms = Rows.of("constraints", table[is_own])
        entries = terms["coefficient"], (row[is_own], terms.indices("id", count))
        return csr_array(entries, shape=(len(names), count))

    bounds = table.drop_duplicates("constraint")
    found = Constraints(
        tuple(names),
        matrix("output", len(inputs.case.generators)),
        matrix("flow", len(inputs.case.branches)),
        bounds["min"].to_numpy(),
        bounds["max"].to_numpy(),
    )
    findings.require(_RULE, found.digest in digests, "constraints.csv is not what the run kept")
    return found


def check_constraints(
    own: Constraints, output_mw: Floats, flow_mw: Floats, logged: Rows, findings: Findings
) -> Floats:
    """Returns their shadow prices."""
    value, names = own.values(output_mw, flow_mw), pd.Index(own.name)
    slack = MW * np.maximum(1, abs(own.output).sum(axis=1) + abs(own.flow).sum(axis=1))
    findings.within(_RULE, lambda at: own.name[at], value, own.least, own.most, slack)
    price = logged.by("constraint", names, "shadow_price")
    binding = logged.indices("constraint", names)
    findings.equal(_RULE, "a logged value", logged["value"], value[binding], slack[binding])
    bound = np.where(price > 0, own.most, own.least)[binding]
    findings.equal(_RULE, "the value of one with a price", value[binding], bound, slack[binding])
    return price
