import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ecosde

with warnings.catch_warnings(action="ignore"):
    import arviz as az

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.mark.filterwarnings("error::xarray.SerializationWarning")
def test_any_names_survive_and_arviz_plots_them(tmp_path):
    model = ecosde.Model(
        start={"draw": 5},
        parameters={"chain": 1, "chain_": 1},
        drift={"draw": 0},
        observed={
            "a /b": "poisson(draw)",
            "a _b": "normal(chain, chain_)",
            "draw": "poisson(draw)",
        },
        priors={"draw": "gamma(5, 1)", "chain": "normal(0, 9)", "chain_": "uniform(0, 9)"},
    )
    counts = np.random.default_rng(1).poisson(5, (12, 3)) * 1.0
    counts[3, 0] = np.nan
    table = pd.DataFrame(counts, columns=["a /b", "a _b", "draw"])
    table = table.assign(date=pd.date_range("2024-01-01", periods=12), site=["n/$\\x$", "é"] * 6)
    fit = ecosde.fit(model, table, series="site", method="ml", seed=1, out=tmp_path / "fit.nc")
    opened = ecosde.open(tmp_path / "fit.nc")
    assert opened.to_xarray().identical(fit.to_xarray())
    assert (opened.model, opened.to_dict(), str(opened)) == (fit.model, fit.to_dict(), str(fit))
    opened.plot(kind="counts", series="n/$\\x$")[0].figure.canvas.draw()

    data = az.from_netcdf(tmp_path / "fit.nc")
    names = {name: each.long_name for name, each in data.posterior.items()}
    assert names == {
        "draw[n_$\\x$]": "draw[n/$\\x$]",
        "draw[é]": "draw[é]",
        "chain__": "chain",
        "chain_": "chain_",
    }
    assert data.posterior["chain__"].mean() == pytest.approx(counts[:, 1].mean(), rel=1e-3)
    totals = {each.long_name: each.values.sum() for each in data.observed_data.values()}
    assert totals == table[["a /b", "a _b", "draw"]].sum().to_dict()
    assert az.plot_ppc(data).size == 3


@pytest.mark.parametrize("method", ["bayes", "ml"])
def test_format_1_still_opens_and_draws_each_kind(method):
    path = FIXTURES / f"fit-format-1-{method}.nc"
    fit = ecosde.open(path)
    with xr.open_dataset(path) as raw:
        assert raw.attrs["format_version"] == 1
        assert fit.summary()[list(raw)].equals(raw.to_pandas())
    assert (fit.method, fit.seed, fit.model.name) == (method, 1, "island-birds")
    assert fit.model.parameters["r"] == fit.to_dict()["parameters"]["r"]["estimate"]
    counts, r, sigma, start, *pairs, over_time, _ = fit.plot()
    assert counts.lines[-1].get_ydata()[:2].tolist() == [128, 101]
    assert [each.get_xlabel() for each in (r, sigma, start)] == ["r", "sigma", "N"]
    assert len({frozenset([each.get_xlabel(), each.get_ylabel()]) for each in pairs}) == 3
    drawn = over_time.lines[0].get_ydata()
    assert drawn[~np.isnan(drawn)].tolist() == fit.residuals().residual.tolist()


def test_arviz_agrees_with_the_summary():
    data = az.from_netcdf(path := FIXTURES / "fit-format-1-bayes.nc")
    theirs, ours = az.summary(data, round_to="none"), ecosde.open(path).summary()
    assert theirs[["mean", "sd", "ess_bulk"]].to_numpy() == pytest.approx(
        ours[["estimate", "sd", "ess"]].to_numpy()
    )
    assert az.plot_dist_comparison(data, var_names=["r"]).size == 3


def test_a_fit_in_place_of_a_model_is_told_apart(cli):
    assert "a saved result, not a model" in cli("simulate", FIXTURES / "fit-format-1-ml.nc").err


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2


def flipped(path):
    with h5py.File(path) as file:
        offset = file["draws/last"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[offset + 3] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-999]), "truncated or damaged"),
        (flipped, "truncated or damaged"),
        (newer, "version 2 is newer"),
        (lambda path: az.from_dict({"r": np.ones((1, 9))}).to_netcdf(path), "not an ecosde result"),
    ],
)
def test_a_spoilt_file_gets_a_clear_message(cli, tmp_path, spoil, cause):
    (path := tmp_path / "fit.nc").write_bytes((FIXTURES / "fit-format-1-ml.nc").read_bytes())
    spoil(path)
    shown = cli("show", path)
    assert (shown.code, cause in shown.err) == (2, True)
