import codecs
import pickle

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import ecosde
from ecosde.deterministic.model import equations_of
from ecosde.deterministic.model.model_file import from_toml
from ecosde.options.flags import Changes

CLEAN = """name = "logistic"
[start]
N = 0.5
[parameters]
r = 1.5  # growth
k = 4
[drift]
N = "r*N*(1 - N/k) - N**2"
[noise.W]
N = "0.1*N"
"""


def meaning(model):
    equations = equations_of(model)
    return equations.drift, equations.noise, [*model.start.values(), *model.parameters.values()]


@pytest.fixture
def load_bytes(tmp_path):
    def load(data):
        path = tmp_path / "mine.toml"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return ecosde.load(path)

    return load


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("growth", "café – “growth”").encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("k = 4", 'k = "4"'),
        CLEAN.replace("0.5", ".5"),
        CLEAN.replace("**", "^"),
        CLEAN.replace("**2", "²"),
        CLEAN.replace(" - ", " − ").replace("r*N", "r×N"),
        CLEAN.replace(" = ", "\u00a0=\u00a0"),
        CLEAN.replace("r = ", "μ = ").replace("r*N", "µ*N"),
        CLEAN.replace("k = ", "lambda = ").replace("N/k", "N/lambda"),
    ],
    ids=range(15),
)
def test_a_file_means_the_same_however_it_was_saved(load_bytes, saved):
    assert meaning(load_bytes(saved)) == meaning(load_bytes(CLEAN))


def test_a_guessed_code_page_is_warned_of_where_it_matters(load_bytes):
    with pytest.warns(ecosde.EcosdeWarning, match="Windows-1252"):
        assert load_bytes(CLEAN.replace("logistic", "café").encode("cp1252")).name == "café"


def test_a_bare_number_may_have_a_unicode_minus(load_bytes):
    assert load_bytes(CLEAN.replace("1.5", "−1.5")).parameters["r"] == -1.5


def drift(text):
    return CLEAN.replace("r*N*(1 - N/k) - N**2", text)


BLOATED = "[terms]\na0 = 'N + r'\n" + "".join(
    f"a{i + 1} = 'sin(a{i}) + cos(a{i})'\n" for i in range(40)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (drift("rr*N"), ["drift.N", "did you mean 'r'"]),
        (drift("sqr(N)"), ["drift.N", "did you mean 'sqrt'"]),
        (CLEAN.replace("[parameters]", "[paramters]"), ["did you mean 'parameters'"]),
        (CLEAN.replace('N = "0.1', 'n = "0.1'), ["noise.W", "did you mean 'N'"]),
        (drift("2N"), ["drift.N", "missing '*'"]),
        (drift("r(1 - N)"), ["drift.N", "missing '*'"]),
        (drift("(N)(1 - N)"), ["drift.N", "missing '*'"]),
        (drift("0,5*N"), ["drift.N", "decimal comma"]),
        (CLEAN.replace("1.5", "1,5"), ["parameters.r", "decimal comma"]),
        (drift("r*(1 - N"), ["drift.N", "unbalanced"]),
        (drift("r*N +"), ["drift.N", "not complete"]),
        (drift(""), ["drift.N", "not complete"]),
        (CLEAN.replace('"0.1*N"', "0.1*N"), ["N = 0.1*N", "quotes"]),
        (CLEAN.replace("N = 0.5", "N = 0.5\nP = 1"), ["drift.P", "no drift"]),
        (CLEAN + '[terms]\na = "b"\nb = "a + 1"', ["terms.", "a -> b -> a"]),
        (CLEAN.replace("0.5", "-0.5"), ["start.N", "negative"]),
        (CLEAN.replace("1.5", "nan"), ["parameters.r", "nan"]),
        (CLEAN.replace("1.5", "true"), ["parameters.r", "number"]),
        (CLEAN + "[ranges]\nr = [0, 1]", ["parameters.r", "outside its range [0, 1]"]),
        (CLEAN + "[ranges]\nr = '(0, 1.5)'", ["parameters.r", "outside its range"]),
        (CLEAN + "[presets.a]\nkk = 1", ["presets.a", "did you mean 'k'"]),
        (CLEAN.replace("k = 4", "k = 4\nN = 1"), ["parameters.N", "taken"]),
        (CLEAN.replace("k = 4", "k = 4\nt = 1"), ["parameters.t", "time"]),
        (drift("__import__('os').getcwd()"), ["drift.N", "not allowed"]),
        (drift("N.real"), ["drift.N", "not allowed"]),
        (drift("N if r else k"), ["drift.N"]),
        (drift("max(*N, 1)"), ["drift.N", "only numbers"]),
        (drift("N/0"), ["drift.N", "divides by zero"]),
        (drift("sqrt(-1)*N"), ["drift.N", "not a real number"]),
        (drift("9^9^9^9"), ["drift.N", "too large"]),
        (drift("((9*N)^99)^99"), ["drift.N", "too large"]),
        (drift("exp(exp(exp(exp(9))))"), ["drift.N", "too large"]),
        (drift("1e999999999"), ["drift.N", "too large"]),
        (drift("(" * 1000 + "N" + ")" * 1000), ["drift.N", "nested"]),
        (drift("-" * 3000 + "N"), ["drift.N", "nested"]),
        (CLEAN + "x = " + "[" * 5000, ["nested"]),
        (CLEAN + BLOATED, ["terms.", "parts"]),
        (CLEAN + "#" * 5_000_000, ["at most 256 KiB"]),
        ("", ["[start] is missing"]),
    ],
    ids=lambda value: "" if isinstance(value, str) else value[-1],
)
def test_a_mistake_is_named_with_its_file_and_key(load_bytes, text, words):
    with pytest.raises(ecosde.EcosdeError) as error:
        load_bytes(text)
    for word in ["mine.toml", *words]:
        assert word in str(error.value)


@pytest.mark.parametrize("name", ["beta", "zeta", "lambda", "e", "i", "E", "I", "S", "pi", "x0"])
def test_any_identifier_is_an_ordinary_name(name):
    model = ecosde.Model(start={"N": 1}, parameters={name: 2}, drift={"N": f"-{name}^2*N"})
    (x,), (p,) = equations_of(model).states, equations_of(model).parameters
    assert equations_of(model).drift == (-(p**2) * x,)


def test_a_constant_drift_may_be_a_number():
    assert equations_of(ecosde.Model(start={"N": 1}, drift={"N": 2.5})).drift == (sympy.S(5) / 2,)


def test_built_in_models_have_a_preset_for_each_figure():
    counts = {name: len(model.presets) for name, model in ecosde.models().items()}
    assert counts == {
        "herd": 7,
        "small-immigration": 9,
        "refuge": 13,
        "rescue": 4,
        "oscillating": 10,
    }


@pytest.mark.parametrize("name", ecosde.models())
def test_a_model_survives_printing_and_pickling(name, cli, load_bytes):
    model = ecosde.load(name)
    assert load_bytes(cli("models", name).out) == model
    changed = model.with_preset("fig1").with_params({"xi1,xi2": 1 / 3})
    assert changed != model
    assert from_toml(changed.to_toml()) == changed == pickle.loads(pickle.dumps(changed))


def test_a_preset_may_set_the_start(load_bytes):
    model = load_bytes(CLEAN + "[presets.low]\nr = 2\nstart = { N = 0.1 }").with_preset("low")
    assert (model.start, model.parameters) == ({"N": 0.1}, {"r": 2, "k": 4})


def test_latex_uses_the_users_names_and_nothing_else_of_their_text():
    model = ecosde.Model(
        start={"prey": 1},
        parameters={"xi1": 1, "lambda": 2},
        drift={"prey": "lambda"},
        noise={"$<b>\\W": {"prey": "xi1"}},
    )
    assert r"d\mathrm{prey} &= \lambda\,dt + \xi_{1}\,dW_{\mathrm{bW}}" in model._repr_latex_()


PIECES = [*"Nrt+-*/^(),.019e −×²'_[", "sqrt(", "exp(", "log(", "max(", "abs(", "1e300", "pi", "99"]
TEXTS = st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=25).map("".join)


def outcome(make):
    try:
        return make()
    except ecosde.EcosdeError as error:
        return str(error)


@settings(max_examples=500)
@given(TEXTS)
def test_any_expression_gives_a_model_or_a_message_about_it(text):
    made = outcome(lambda: ecosde.Model(start={"N": 1}, parameters={"r": 1}, drift={"N": text}))
    assert isinstance(made, ecosde.Model) or made.startswith("drift.N: ")


@settings(max_examples=200)
@given(st.integers(0, len(CLEAN)), st.integers(0, 6), TEXTS)
def test_any_edit_of_a_file_gives_a_model_or_a_short_message(place, removed, text):
    made = outcome(lambda: from_toml(CLEAN[:place] + text + CLEAN[place + removed :]))
    assert isinstance(made, ecosde.Model) or 10 < len(made) < 500


@given(st.sampled_from(["", "mu=", "N=", "xi1,xi2=", "mu,="]), TEXTS, st.booleans())
def test_any_option_text_gives_a_model_or_a_short_message(prefix, text, as_start):
    options = ([], [prefix + text]) if as_start else ([prefix + text], [])
    made = outcome(lambda: Changes(None, *options).applied("herd"))
    assert isinstance(made, ecosde.Model) or 10 < len(made) < 500
