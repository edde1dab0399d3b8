import numpy as np
import pandas as pd
import pytest

import ecosde


@pytest.fixture(scope="session")
def steady():
    """Poisson counts of a constant, whose gamma prior is conjugate."""
    return ecosde.Model(
        "steady",
        start={"N": 1},
        parameters={"a": 10, "b": 1},
        drift={"N": 0},
        observed={"y": "poisson(a*b*N)"},
        priors={"a": "gamma(2, 0.2)"},
    )


@pytest.fixture(scope="session")
def table():
    return pd.DataFrame(
        {"year": 1990 + np.arange(30), "y": np.random.default_rng(1).poisson(9, 30)}
    )
