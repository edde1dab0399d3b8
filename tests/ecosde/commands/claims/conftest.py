import shlex

import pytest

import ecosde


@pytest.fixture
def inspected(cli):
    """A refuted claim's verdict, and what the command that it offers for inspection prints."""

    def inspect(id, **options):
        verdict = ecosde.claims(id.split(".")[0], only=id, **options)[id]
        return verdict, cli(*shlex.split(verdict.inspect)[1:], "--json").json

    return inspect
