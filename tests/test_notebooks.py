"""Run as a script, this executes the notebooks named (or all of them) and saves their outputs."""

import os
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

import ecosde
from ecosde.plots.style import styled

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
PROGRESS = re.compile(r"\r([^\r\n]*: +\d+%| +\r)")
MACHINE_PATH = re.compile(r"""[\s"'(=]/\w+/|\b[A-Z]:\\\\|site-packages""")

# What each notebook's prose says of its results, in terms of its own variables.
PROSE = {
    "1-quick-start": """
ours, theirs = laws.loc["ensemble"], laws.loc["Kolmogorov"]
for name in ("mean", "sd"):
    assert (abs(ours[name] - theirs[name]) < 3 * ours[f"{name}_error"]).all()
moved = ours["mean"] / sampled.summary()["attractor_mean"]
assert 1.8 < moved["N"] < 2.2 and moved["P"] < 1.1 and 0.9 < sampled.summary()["cv"]["N"] < 1.1
assert 0.62 < run.summary()["extinction"]["N"] < 0.71 and run.summary()["extinction"]["P"] == 0
assert 5e-7 < risk.summary()["probability"]["P"] < 3e-6
""",
    "2-deterministic-core": """
(hopf,) = diagram.summary().itertuples()
assert 0.5 < hopf.mu < 0.55 and (hopf.criticality, hopf.stable_side) == ("supercritical", "above")
swing = (response["N1_high"] - response["N1_low"]) / np.ptp(envelopes["N1"])
assert swing.iloc[0] < 1.1 and swing.max() > 2 and swing.iloc[-1] < 1
assert abs(response["omega"][swing.idxmax()] / natural - 1) < 0.15
assert np.allclose(extremes["mean"], forced.attractor.range["N1"], rtol=0.01)
assert 2 < np.ptp(extremes["mean"]) / extremes["sd"].mean() < 5
""",
    "3-herd-claims": """
table = verdicts.summary().rename(index=lambda id: id[5:])
sound = ["positive", "bounded", "sde-positive", "sde-bounded", "local-stability"]
assert set(table["verdict"][[*sound, "global-stability", "survival-predator"]]) == {"supported"}
assert table["fault"].isin(["misprint", "proof"]).sum() == 4
assert set(table["fault"][["stabilises", "survival", "sde-converges", "fig7-cycle"]]) == {"result"}
assert (predator["high"][:1.0] < 0).all() and (predator["difference"] <= 0).all()
assert (prey["high"][[0.1, 0.5, 1.9]] < 0).all() and prey["low"][1.0] > 0
assert edges[0].critical < 1 < edges[0.9].critical
assert list(hopf["stable_side"]) == ["above", "below"]
assert distance["without noise"].iloc[-1] < 1e-3 and (distance["low"].loc[100:] > 0.3).all()
assert list(growth["growth"] > -3 * growth["growth_se"]) == [True, True, False]
assert list(growth["invasion"] > 0) == [True, True, False]
assert abs(growth["growth"] - growth["invasion"])["fig7"] < 3 * growth["growth_se"]["fig7"]
""",
    "4-noise-strength": """
for name in ("dose", "critical"):
    steps = limits[name].diff().dropna()
    assert (steps > 0).all() and steps.is_monotonic_decreasing
assert (limits["high"] < 0.8 * limits["critical"]).all()
gains = limits.iloc[-1] / limits.iloc[0]
assert 3.5 < gains["dose"] < 4 and 1.2 < gains["critical"] < 1.3
z = (gain["difference"] / gain["se"])["P"]
assert z["extinction"] < -10 and z["time_mean"] > 10
assert (abs(step["bias"]) + 2 * step["bias_se"] < 0.016).all()
total = indices["total"]
assert total["xi2"] > 0.5 and 0.2 < total["beta"] < 0.3 and (total[["mu", "xi1"]] < 0.1).all()
assert indices["prcc"]["mu"] < 0
assert risks.loc["probability"].between(1.3e-6, 2e-6).all()
fallen = rare.survival("P")["probability"]
assert fallen.loc[:10].iloc[-1] > fallen.iloc[-1] / 4
prey = rare.typical_path("P")["N", "median"]
assert -6 < prey.idxmin() < -4 and prey.min() < 0.3 and prey.iloc[-1] > 2.5
""",
    "5-your-own-model": """
assert check["low"]["X"] < exact < check["high"]["X"]
step = risk.to_dict()["check_dt"]["extinction.X"]
assert 0.29 < step["value"] < 1 / 3 and abs(step["value"] - step["half_step"]) < step["se"]
assert abs(step["value"] - solved_risk(reserve)) < 3 * step["se"]
assert (~table["solved"].between(table["X_extinction_low"], table["X_extinction_high"])).sum() < 3
assert list(smallest["K"]) == [35, 140] and (smallest["X_extinction_high"] < 0.1).all()
assert releases[40] < releases[20] / 3 and table["solved"].iloc[-2] < 1.3 * releases[20]
""",
    "6-small-populations": """
paper = ecosde.load("herd").parameters
assert all(paper[name] == value for name, value in herd.parameters.items() if name != "size")
assert len(check) == 6 and (abs(check["z"]) < 4).all()
assert (risk["exact"][10] > 10 * risk["exact"][60]).all()
said = {
    ("N", "diffusion to 0"): (0.95, 1),
    ("N", "diffusion to 1/2"): (1.33, 1.5),
    ("N", "diffusion to 1"): (1.6, 2.1),
    ("P", "diffusion to 0"): (0.75, 0.85),
    ("P", "diffusion to 1/2"): (1, 1.1),
    ("P", "diffusion to 1"): (1.1, 1.2),
}
for (species, reading), (low, high) in said.items():
    found, se = (t.loc[[(40, species), (60, species)], reading] for t in (ratio, ratio_error))
    assert found.between(low - 3 * se, high + 3 * se).all(), (species, reading)
assert ratio.loc[(60, "P"), "diffusion to 0"] < ratio.loc[(10, "P"), "diffusion to 0"]
delay = medians["diffusion to 0"] - medians["exact"]
assert abs(delay["N"]) < 0.4 and abs(delay["P"] - np.log(2) / delta) < 0.4
""",
    "7-counts-to-risk": """
found = fit.summary()
assert (abs(found["estimate"] - [1, 4, 0.4]) < 2.2 * found["sd"]).all()
assert found["low"]["mu"] > 0.25 and fit.draws().corr()["r"]["mu"] < -0.8
assert fit.converged and all(each.converged for pair in fits.values() for each in pair)
short, through, long, none = verdicts["log Bayes factor"]
assert abs(short) < 0.5 and 3 < long < through and through > np.log(1000) and -3 < none < -1
assert (verdicts["mu to"] - verdicts["mu from"])["before the trough"] > 0.85
assert counts["prey"].iloc[:6].min() > 0.5 and 0.04 < counts["prey"].iloc[:11].min() < 0.06
assert "say little" in str(fits["before the trough"][0].warnings)
assert "edge" in str(fits["no immigration"][0].warnings)
assert 1.6 < verdicts["r without mu"]["long and rough"] < 1.8
good, cut_off, from_rough, without = risks["extinction"]
assert 0.07 < good < 0.1 and 0.07 < from_rough < 0.1 and without > 3 * from_rough and cut_off > 0.5
""",
}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def execute(notebook, folder):
    """Run in `folder`, and leave out the progress lines that depend on the machine's speed."""
    # With no folders to search, the only kernel is that of this interpreter.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, manager, record_timing=False, timeout=600)
    inline = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    client.execute(cwd=str(folder), env=inline, cleanup_kc=True)
    for cell in code_cells(notebook):
        cell.outputs = [each for each in cell.outputs if PROGRESS.sub("", each.get("text", "-"))]
    notebook.metadata.language_info = {"name": "python"}
    return notebook


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def noise(notebook):
    return [
        output
        for output in outputs(notebook)
        if output.output_type == "error" or output.get("name") == "stderr"
    ]


def test_every_notebook_has_its_prose_checked():
    assert [path.stem for path in NOTEBOOKS] == list(PROSE)


@each_notebook
@pytest.mark.slow
def test_it_runs_and_its_results_bear_out_its_prose(path, tmp_path):
    notebook = nbformat.read(path, 4)
    stored = pictures(notebook)
    # Collections of garbage, during imports and compiling, would take a tenth of the time.
    notebook.cells.insert(0, nbformat.v4.new_code_cell("import gc; gc.set_threshold(100_000)"))
    notebook.cells.append(nbformat.v4.new_code_cell(PROSE[path.stem]))
    execute(notebook, tmp_path)
    assert noise(notebook) == []
    assert pictures(notebook) == stored > 0
    assert list(tmp_path.iterdir()) == []


@each_notebook
def test_the_stored_copy_is_executed_clean_and_small(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert noise(notebook) == []
    assert not any(cell.metadata for cell in notebook.cells)
    assert path.stat().st_size < 250_000
    for output in outputs(notebook):
        output.get("data", {}).pop("image/png", None)
    assert not MACHINE_PATH.search(nbformat.writes(notebook))


@each_notebook
def test_it_uses_the_public_api_alone_and_its_links_lead_somewhere(path):
    notebook = nbformat.read(path, 4)
    code = "\n".join(cell.source for cell in code_cells(notebook))
    imported = set(re.findall(r"(?m)^\s*(?:import|from) ([\w.]+)", code))
    libraries = {"matplotlib.pyplot", "numpy", "pandas", "scipy", "scipy.sparse.linalg", "warnings"}
    assert imported <= {"ecosde", *libraries}
    assert set(re.findall(r"ecosde\.(\w+)", code)) <= set(ecosde.__all__)
    assert not re.search(r"\._", code)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert all((FOLDER / link).exists() for link in re.findall(r"\]\(([^)]+)\)", prose))


def test_the_plot_style_undoes_its_own_settings_and_not_those_of_a_notebook():
    with plt.rc_context({"interactive": False, "axes.spines.top": True, "legend.frameon": True}):
        with styled():
            plt.rcParams["interactive"] = True  # as a notebook does at its first figure
        assert all(
            plt.rcParams[key] for key in ("interactive", "axes.spines.top", "legend.frameon")
        )


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        with tempfile.TemporaryDirectory() as folder:
            nbformat.write(execute(nbformat.read(path, 4), folder), path)
