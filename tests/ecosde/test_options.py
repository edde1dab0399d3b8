"""A shared option is declared once, and still shows wherever a user looks for it."""

import inspect
import pydoc
import re

import jedi
import pytest

import ecosde

COMMANDS = ["simulate", "stationary", "extinction", "sweep", "threshold", "claims", "report"]
PYTHON_ONLY = {"progress", "client"}


def shared(command):
    function = getattr(ecosde, command)
    own = inspect.signature(function.__wrapped__).parameters
    names = set(inspect.signature(function).parameters) - set(own)
    assert names >= {"paths", "seed", "threads", "progress"}
    return names


@pytest.mark.parametrize("command", COMMANDS)
def test_each_is_explained_once_by_help_and_by_the_command_line(cli, command):
    text = pydoc.render_doc(getattr(ecosde, command), renderer=pydoc.plaintext)
    flags = re.findall(r"(?m)^  --([\w-]+)(?: \S+)?\s+\w", cli(command, "--help").out)
    for name in shared(command):
        assert len(re.findall(rf"(?m)^ {{8}}{name}: \w.*[^,]$", text)) == 1
        assert flags.count(name.replace("_", "-")) == (name not in PYTHON_ONLY)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.slow
def test_a_notebook_completes_their_names(command):
    offered = jedi.Interpreter(f"ecosde.{command}('herd', ", [{"ecosde": ecosde}]).complete()
    assert {f"{name}=" for name in shared(command)} <= {each.name for each in offered}


@pytest.mark.parametrize(("command", "name"), [("simulate", "path"), ("claims", "dt")])
def test_an_option_that_the_command_lacks_is_refused(command, name):
    with pytest.raises(TypeError, match=f"{command}.. got an unexpected keyword argument '{name}'"):
        getattr(ecosde, command)("herd", **{name: 1})


def test_a_warning_points_at_the_users_line():
    model = ecosde.load("herd").with_preset("fig7")
    with pytest.warns(ecosde.EcosdeWarning) as caught:
        ecosde.simulate(model, paths=50, t_end=2, dt=0.2, scheme="euler", seed=1)
    assert {each.filename for each in caught} == {__file__}
