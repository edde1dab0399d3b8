import re

import pandas as pd
import pytest

import ecosde

SMALL = ["--paths", 50, "--t-end", 2, "--seed", 1]


@pytest.mark.parametrize("style", [[], ["--json"]])
def test_show_prints_what_simulate_printed(cli, tmp_path, style):
    files = ["--out", tmp_path / "a.nc", "--csv", tmp_path / "a.csv"]
    made = cli("simulate", "herd", *SMALL, *files, *style)
    made.err = re.sub(r"simulate: \d+%\n", "", made.err)  # progress depends on the clock
    assert cli("show", tmp_path / "a.nc", *style) == made
    saved = pd.read_csv(tmp_path / "a.csv", index_col="state")
    pd.testing.assert_frame_equal(saved, ecosde.open(tmp_path / "a.nc").summary())
