"""The rules of docs/architecture.md."""

import ast
import graphlib
from pathlib import Path

import grimp
from importlinter.cli import lint_imports

ROOT = Path(__file__).parents[1]
LAYERS = ("deterministic", "stochastic", "ensembles", "ecosde")
OF_LIBRARIES = {"_asdict", "_replace", "_getframe", "_library"}


def test_the_import_contracts_hold():
    assert lint_imports(config_filename=str(ROOT / "pyproject.toml"), no_cache=True) == 0


def test_no_module_is_in_a_circle():
    """The contract compares siblings, and would miss a circle through their `__init__.py`."""
    graph = grimp.build_graph("ecosde", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "ecosde.stochastic.kernel.driver" in graphlib.TopologicalSorter(imports).static_order()


def foreign_private_names(folder):
    """Those that its files read or import, and that none of them defines."""
    read, defined = set(), set(OF_LIBRARIES)
    for file in folder.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            match node:
                case (
                    ast.Attribute(value=ast.Name(id="self"), attr=name) | ast.FunctionDef(name=name)
                ):
                    defined.add(name)
                case ast.Name(id=name, ctx=ast.Store()):
                    defined.add(name)
                case ast.Attribute(attr=name) | ast.alias(name=name):
                    read.add(name)
    return {name for name in read - defined if name.startswith("_") and not name.endswith("__")}


def test_no_folder_reads_anothers_private_names():
    folders = {file.parent.resolve() for top in LAYERS for file in (ROOT / top).rglob("*.py")}
    assert ROOT.resolve() / "ecosde/commands/sweep" in folders
    assert {f: names for f in folders if (names := foreign_private_names(f))} == {}
