"""The rules of docs/architecture.md."""

import ast
import graphlib
import re
from pathlib import Path

import grimp
from importlinter.cli import lint_imports

ROOT = Path(__file__).parents[1]
LAYERS = ("deterministic", "stochastic", "ensembles", "ecosde")
OF_LIBRARIES = {"_asdict", "_replace", "_getframe", "_library", "_imp_"}


def test_the_import_contracts_hold():
    assert lint_imports(config_filename=str(ROOT / "pyproject.toml"), no_cache=True) == 0


def test_no_module_is_in_a_circle():
    """The contract compares siblings, and would miss a circle through their `__init__.py`."""
    graph = grimp.build_graph("ecosde", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "ecosde.stochastic.kernel.driver" in graphlib.TopologicalSorter(imports).static_order()


def foreign_private_names(folder):
    """Those that its code and templates read or import, and that none of its classes has."""
    nodes = [n for file in folder.glob("*.py") for n in ast.walk(ast.parse(file.read_bytes()))]
    members = [member for node in nodes if isinstance(node, ast.ClassDef) for member in node.body]
    own = {member.name for member in members if isinstance(member, ast.FunctionDef)}
    own |= {member.target.id for member in members if isinstance(member, ast.AnnAssign)}
    read = {
        name
        for file in folder.glob("*.html")
        for name in re.findall(r"\.(_\w+)", file.read_text("utf-8"))
    }
    for node in nodes:
        match node:
            case ast.Attribute(value=ast.Name(id="self"), attr=name):
                own.add(name)
            case ast.Attribute(attr=name) | ast.alias(name=name):
                read.add(name)
    return {name for name in read - own - OF_LIBRARIES if re.fullmatch(r"_[^_]\w*", name)}


def test_no_folder_reads_anothers_private_names():
    folders = {file.parent.resolve() for top in LAYERS for file in (ROOT / top).rglob("*.py")}
    assert ROOT.resolve() / "ecosde/commands/sweep" in folders
    assert {f: names for f in folders if (names := foreign_private_names(f))} == {}
