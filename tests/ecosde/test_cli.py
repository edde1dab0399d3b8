import subprocess
import sys


def test_help_imports_nothing_heavy():
    script = "import sys, ecosde.cli; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "sympy", "numba", "pandas", "matplotlib", "rich"} & set(modules)
