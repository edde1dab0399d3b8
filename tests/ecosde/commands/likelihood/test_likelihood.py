import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecosde

DEATHS = ecosde.Model(
    start={"X": 30},
    reactions={"death": {"rate": "0.5*X", "change": {"X": -1}}},
    observed={"y": "poisson(X)"},
)


def test_each_time_of_each_series_has_its_share(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = ecosde.Model(
        start={"N": 5}, parameters={"r": 1}, drift={"N": "r*N"}, observed={"y": "poisson(N)"}
    )
    (tmp_path / "m.toml").write_text(model.to_toml())
    (tmp_path / "y.csv").write_text(
        "day,site,y\n2024-01-03,=a,6\n2024-01-01,=a,4\n2024-01-02,b,7\n2024-01-02,b,3\n"
    )
    line = ("likelihood", "m.toml", "y.csv", "--series", "site", "--set", "r=0.1")
    found = cli(*line, "--json", "--csv", "shares.csv", "--plot", "shares.png").json
    each = stats.poisson.logpmf([4, 6, 7, 3], 5 * np.exp([0, 0.2, 0, 0]))
    assert (found["loglik"], found["se"]) == (pytest.approx(each.sum()), 0)
    assert [tuple(row.values()) for row in found["observations"]] == [
        ("=a", 0, "2024-01-01", pytest.approx(each[0]), None),
        ("=a", 2, "2024-01-03", pytest.approx(each[1]), None),
        ("b", 1, "2024-01-02", pytest.approx(each[2:].sum()), None),
    ]
    assert pd.read_csv("shares.csv").series.tolist() == ["'=a", "'=a", "b"]
    assert (tmp_path / "shares.png").stat().st_size
    assert not any("not used" in note for note in found["notes"])
    text = cli(*line, "--particles", 100, "--dt", 0.01).out
    assert ("--particles is not used" in text, "--dt is not used" in text) == (True, False)
    assert f"b       2024-01-02  {each[2:].sum():.3f}" in text
    assert "The dates are read as days" in text


@pytest.mark.filterwarnings("error::ecosde.EcosdeWarning")
def test_a_diffusion_of_small_counts_names_exact_jumps():
    table, few = pd.DataFrame({"t": [0, 3], "y": [28, 6]}), {"particles": 256, "dt": 0.1, "seed": 1}
    with pytest.warns(ecosde.EcosdeWarning, match="X is under 20.*--scheme exact"):
        found = ecosde.likelihood(DEATHS, table, **few)
    assert found.plot()[1].lines[0].get_ydata().tolist() == found.summary().ess.tolist()
    assert ecosde.likelihood(DEATHS.with_start(X=300), table * [1, 10], **few).warnings == []
