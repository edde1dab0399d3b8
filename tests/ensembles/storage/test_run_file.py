from pathlib import Path

import h5py
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import ecosde
from ecosde.ensembles.storage.files import atomic_path, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")
FIXTURES = Path(__file__).parents[2] / "fixtures"


@settings(max_examples=20)
@given(
    name=st.text(max_size=12),
    state=st.sampled_from(["X", "time", "path", "mean", "μ"]),
    noisy=st.booleans(),
    options=st.fixed_dictionaries(
        {
            "paths": st.integers(1, 70),
            "t_end": st.floats(0.1, 4),
            "dt": st.floats(0.01, 1),
            "seed": st.integers(0, 2**100),
            "keep": st.integers(0, 3),
            "keep_increments": st.booleans(),
            "scheme": st.sampled_from(["euler", "split"]),
        }
    ),
)
def test_a_saved_run_loads_back_equal(tmp_path_factory, name, state, noisy, options):
    noise = {"W": {state: f"2*{state}"}} if noisy else {}
    model = ecosde.Model(name, start={state: 1}, drift={state: f"{state}^2"}, noise=noise)
    run, path = ecosde.simulate(model, **options), tmp_path_factory.mktemp("run") / "run.nc"
    run.save(path)
    opened = ecosde.open(path)
    assert opened.to_xarray().identical(run.to_xarray())
    assert (opened.model, opened.to_dict(), str(opened)) == (model, run.to_dict(), str(run))


def test_format_1_still_opens():
    run = ecosde.open(FIXTURES / "run-format-1.nc")
    with xr.open_dataset(FIXTURES / "run-format-1.nc") as raw:
        assert raw.attrs["format_version"] == 1
        assert run.to_xarray()[list(raw.data_vars)].equals(raw)
        assert run.summary()["mean"].tolist() == pytest.approx(raw["final"].mean("path").values)
    assert (run.model.name, run.paths, run.seed, run.scheme) == ("herd", 20, 1, "split")


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99


def flipped(path):
    with h5py.File(path) as file:
        offset = file["final"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[offset + 3] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "truncated or damaged"),
        (flipped, "truncated or damaged"),
        (lambda path: path.write_text("state,mean"), "not an ecosde result"),
        (lambda path: xr.Dataset({"a": 1}).to_netcdf(path), "not an ecosde result"),
        (newer, "version 99 is newer"),
        (Path.unlink, "No such file"),
    ],
)
def test_a_spoilt_file_gets_a_clear_message(cli, tmp_path, spoil, cause):
    path = tmp_path / "run.nc"
    path.write_bytes((FIXTURES / "run-format-1.nc").read_bytes())
    spoil(path)
    shown = cli("show", path)
    assert shown.code == 2
    assert cause in shown.err


@pytest.mark.parametrize(
    ("trouble", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space"), ecosde.EcosdeError)],
)
def test_a_failed_write_keeps_the_old_file(tmp_path, trouble, raised):
    target = tmp_path / "run.nc"
    target.write_text("old")
    with pytest.raises(raised), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise trouble
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_in_a_csv_is_never_a_formula(tmp_path):
    write_csv(pd.DataFrame({"=a": ["=1+1", "@x", "ok"], "b": [-1, 2, 3]}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "'=a,b\n'=1+1,-1\n'@x,2\nok,3\n"
