import pickle

import pytest

import ecosde
from ecosde.deterministic.model import equations_of
from ecosde.deterministic.model.model_file import from_toml


def model(observed):
    return ecosde.Model(
        start={"N": 3, "P": 1},
        parameters={"s": 0.2},
        terms={"seen": "s*N"},
        outputs={"total": "N + P"},
        inputs={"effort": {"times": [0, 1], "values": [1, 2]}},
        drift={"N": "-N", "P": "N"},
        observed=observed,
    )


def test_a_column_has_any_name_and_survives_a_file_and_a_pickle():
    laws = {
        "N": "exact(P)",
        'no. of "hares" <b>': "NegBinomial( effort*seen , max(2, t) )",
        "größe $x_1$": "binomial(total, s)",
    }
    own = model(laws)
    assert from_toml(own.to_toml()) == pickle.loads(pickle.dumps(own)) == own != model({})
    equations = equations_of(own)
    found = [(o.column, o.family, *map(equations.text, o.arguments)) for o in equations.observed]
    assert [each[0] for each in found] == list(laws)
    assert [each[1:] for each in found] == [
        ("exact", "P"),
        ("negbinomial", "N*effort*s", "max(2, t)"),
        ("binomial", "N + P", "s"),
    ]
    latex = own._repr_latex_()
    assert r"\sim \mathrm{binomial}(N + P,\ s)" in latex
    assert "<" not in latex and latex.count("$") == 4


def test_the_laws_of_the_counts_change_no_path():
    counted = equations_of(model({"y": "poisson(effort*floor(t)*N)"}))
    assert counted.parts == equations_of(model({})).parts


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        ({"y": "N"}, "observed.y must be a distribution"),
        ({"y": "poison(N)"}, "observed.y: .*did you mean 'poisson'"),
        ({"y": "normal(N)"}, r"write normal\(mean, sd\)"),
        ({"y": "normal(N, sd = 1)"}, r"write normal\(mean, sd\)"),
        ({"y": "poisson(M)"}, "observed.y: unknown name 'M'"),
        ({"y": "normal(N, 0)"}, "observed.y: .* needs sd > 0"),
        ({"y": "binomial(N, 80)"}, "needs .* p <= 1"),
        ({"y": "loguniform(N, 0)"}, "needs 0 < low < high"),
        ({"y": "exact(N, P)"}, r"write exact\(state\)"),
        ({"y": "exact(total)"}, r"exact takes one state, got N \+ P"),
        ({"y": "exact(s)"}, "exact takes one state, got s"),
        ({"y": "exact(N)", "z": "exact(N)"}, "observed.z: the column y is N itself already"),
        ({"n": {"hares": "poisson(N)"}}, 'in quotes: "n.hares"'),
        ({" ": "poisson(N)"}, "is no name"),
        (["y"], "observed must be a table"),
    ],
)
def test_a_wrong_law_is_refused(observed, message):
    with pytest.raises(ecosde.EcosdeError, match=message):
        model(observed)


@pytest.mark.parametrize("law", ["uniform(1e9, N)", "loguniform(N, 1e-9)", "binomial(7, s)"])
def test_a_constant_that_some_state_makes_valid_is_accepted(law):
    assert equations_of(model({"y": law})).observed[0].family == law.partition("(")[0]
