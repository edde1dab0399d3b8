"""What the claims of the paper on a prey refuge rest on, seen by other means."""

import pytest


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--preset fig7 --only unstable-otherwise", "supported"),
    ],
)
def test_at_other_values(cli, options, verdict):
    (claim,) = cli("claims", "refuge", *options.split(), "--json").json["claims"]
    assert (claim["verdict"], claim["search"]) == (verdict, None)
