import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import marketsim

OPTIMISER = ["_network", "_solver", "_formulation", "_sced", "_methods", "_studies", "_simulation"]
LAYERS = [
    "_errors",
    "_progress",
    "_merging",
    "_workers",
    "_arrays",
    "_scenario",
    "_data",
    "_inputs",
    *OPTIMISER,
]
LAYERS += ["_results", "_audit", "_report", "_split", "_run", "_sweep", "_api", "_cli"]


@cache
def imports_by_module():
    """Those inside functions and those for type checking count too."""
    root = Path(marketsim.__file__).parent
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in root.rglob("*.py")
    }
    found = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("marketsim."):
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                found[module] |= {name if name in paths else node.module for name in names}
    return found


def imports_by_layer():
    found = {layer: set() for layer in LAYERS}
    for module, used in imports_by_module().items():
        if module not in ("marketsim", "marketsim.__main__"):
            found[module.split(".")[1]] |= {name.split(".")[1] for name in used}
    return found


def test_imports_run_one_way():
    for layer, used in imports_by_layer().items():
        assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), layer


def test_every_imported_module_exists_and_none_is_on_a_circle():
    imports = imports_by_module()
    assert set(TopologicalSorter(imports).static_order()) == set(imports)


def test_stored_results_need_nothing_of_the_optimiser():
    for layer in ("_results", "_audit", "_report"):
        assert not imports_by_layer()[layer] & set(OPTIMISER), layer


def test_the_solver_knows_nothing_of_grids():
    assert imports_by_layer()["_solver"] <= {"_errors", "_arrays", "_solver"}
