"""Inputs: where they are read from, and what their times mean."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

import ecosde
from ecosde import EcosdeError
from ecosde.deterministic.model import definition_of, inputs, model_file, settings_of
from ecosde.deterministic.model.model_file import from_toml
from ecosde.deterministic.model.timetable import timetable

RAIN = "day,mm\n10,4\n0,1\n4,2.5\n"
VALUES = {"interpolation": "linear", "times": [0, 4, 10], "values": [1, 2.5, 4]}
FILE = """
[start]
X = 0
[drift]
X = "rain"
[inputs.rain]
file = '{}'
column = "mm"
"""


def model(settings=None, events=None, **given):
    return ecosde.Model(
        start={"X": 0}, drift={"X": 1}, inputs=given, settings=settings, events=events
    )


def series(of, name="rain"):
    return definition_of(of)["inputs"][name]


def dated(*days):
    return pd.Series(range(len(days)), pd.to_datetime(days))


@pytest.fixture
def load(tmp_path):
    """Load a model in the folder `own`, beside which lies a table that is not its own."""
    (tmp_path / "own/data").mkdir(parents=True)
    for name in ("own/data/rain.csv", "rain.csv"):
        (tmp_path / name).write_text(RAIN)

    def load(file):
        (tmp_path / "own/model.toml").write_text(FILE.format(file))
        return ecosde.load(tmp_path / "own/model.toml")

    return load


@pytest.mark.parametrize("file", ["data/rain.csv", r".\data\rain.csv", "data/../data/rain.csv"])
def test_a_loaded_model_needs_its_table_no_more(load, tmp_path, file):
    loaded = load(file)
    (tmp_path / "own/data/rain.csv").unlink()
    assert series(loaded) == VALUES
    assert from_toml(loaded.to_toml()) == loaded == pickle.loads(pickle.dumps(loaded))


@pytest.mark.parametrize(
    "file",
    [
        "../rain.csv",
        "../absent.csv",
        "{}/rain.csv",
        "~/rain.csv",
        "C:rain.csv",
        "link.csv",
        "up/rain.csv",
        "circle/../link.csv",
    ],
)
def test_a_model_file_reads_nothing_outside_its_folder(load, tmp_path, file):
    for link, target in {"link.csv": "../rain.csv", "up": "..", "circle": "circle"}.items():
        (tmp_path / "own" / link).symlink_to(target)
    with pytest.raises(EcosdeError, match=r"inputs.rain: .* only files in its own folder"):
        load(file.format(tmp_path))


def test_a_stored_model_reads_no_file_and_one_in_python_reads_the_working_folder(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rain.csv").write_text(RAIN)
    assert series(model(rain={"file": "rain.csv", "column": "mm"})) == VALUES
    with pytest.raises(EcosdeError, match=r"inputs.rain: only a model in a file"):
        from_toml(FILE.format("rain.csv"))


def test_a_fault_in_a_table_names_the_input_the_file_and_the_row(load, tmp_path):
    (tmp_path / "own/wet.csv").write_text(RAIN + "11,trace")
    with pytest.raises(EcosdeError, match=r"inputs.rain: wet.csv: row 5, column 'mm': 'trace'"):
        load("wet.csv")
    with pytest.raises(EcosdeError, match=r"inputs.rain: dry.csv: cannot read the file"):
        load("dry.csv")


@pytest.mark.parametrize(
    "rain",
    [
        pd.Series([4, 1, 2.5], [10, 0, 4]),
        pd.DataFrame({"Days": [0, 4, 4, 10], "rain": [1, 2.5, 2.5, 4]}),
        {"file": pd.DataFrame({"a": [1990, 1994, 2000], "b": [1, 2.5, 4]})}
        | {"time": "a", "column": "b", "origin": 1990},
        {"times": np.array([0, 4, 10]), "values": (1, "5/2", 4)},
    ],
)
def test_other_ways_to_give_an_input(rain):
    assert series(model(rain=rain)) == VALUES


def test_a_missing_value_is_bridged_and_told():
    with pytest.warns(ecosde.EcosdeWarning, match=r"rain has no value in rows 1, 4\..* 0 to 10"):
        assert series(model(rain=pd.Series([1, None, 2.5, 4, None], [0, 2, 4, 10, 11]))) == VALUES


def test_dates_count_from_the_first_or_from_the_start_date():
    rain, days = dated("2024-02-27", "2024-03-02"), {"time_unit": "days"}
    cull = {"at": [date(2024, 3, 1), "2024-10-15"], "set": {"X": 0}}
    own = model(days, {"cull": cull}, rain=rain)
    assert series(own)["times"] == [0, 4]
    assert [float(time) for time in definition_of(own)["events"]["cull"]["at"]] == [3, 231]
    assert settings_of(own)["start_date"] == "2024-02-27"
    assert from_toml(own.to_toml()) == own

    heat = dated("2024-02-01", "2024-04-01")
    both = model(days | {"start_date": date(2024, 3, 1)}, rain=rain, heat=heat)
    assert (series(both)["times"], series(both, "heat")["times"]) == ([-3, 1], [-29, 31])
    with pytest.raises(EcosdeError, match=r"heat: it begins on 2024-02-01, and .*start_date"):
        model(days, rain=rain, heat=heat)


@pytest.mark.parametrize(
    ("rain", "message"),
    [
        (dated("2024-01-01", "2024-01-02"), "time_unit must be one of second"),
        ({"file": dated("2024-01-01", "2024-01-02"), "origin": 1}, "origin is for numbers"),
        (pd.Series([1, 2, 3], [0, 1, 0]), "rows 0 and 2 have the same time"),
        (pd.Series([1, 2, 3], [0, 1, None]), "row 2: a value has no time"),
        (pd.Series([1]), "two times or more"),
        (pd.DataFrame({"year": [1], "day": [1], "rain": [1]}), "give `time`"),
        ({"times": [0, 1], "values": [1]}, "2 times and 1 values"),
        ({"times": [0, 1], "values": [1, "wet"]}, "entry 2 of values must be a number"),
        ({"times": [0, 1], "values": [1, np.inf]}, "infinite"),
        ({"times": [0, 1], "values": 1}, "values must be a list"),
        ({"times": dated("2024-01-01").index.to_numpy(), "values": [1]}, "For dates"),
        ({"times": [0, 1]}, "`values` is missing"),
        ({"column": "mm"}, "`file` is missing"),
        ({"file": "rain.csv", "colum": "mm"}, "did you mean 'column'"),
        (VALUES | {"interpolation": "steps"}, "did you mean 'step'"),
        ("rain.csv", "must be a table such as"),
    ],
)
def test_a_bad_input_is_named(rain, message):
    with pytest.raises(EcosdeError, match=f"^inputs.rain.*{message}"):
        model(rain=rain)


def test_the_largest_inputs_fit_in_a_model_file(tmp_path, monkeypatch):
    """At a thirtieth of the limits, with numbers of the greatest length."""
    count = inputs.MAX_VALUES // 30
    monkeypatch.setattr(inputs, "MAX_VALUES", count)
    monkeypatch.setattr(model_file, "MAX_BYTES", model_file.MAX_BYTES // 30)
    numbers = -np.random.default_rng(1).uniform(1e-101, 1e-100, count)
    largest = model(rain={"times": numbers, "values": numbers})
    (tmp_path / "large.toml").write_text(largest.to_toml())
    assert len(largest.to_toml()) > model_file.MAX_CHARACTERS
    assert series(ecosde.load(tmp_path / "large.toml"))["values"] == sorted(numbers)
    with pytest.raises(EcosdeError, match=r"inputs.heat: .* values in all"):
        model(rain=series(largest), heat=VALUES)


@pytest.mark.parametrize(
    ("origin", "message"),
    [
        (0, "begins at t = 1990.* inputs.rain.origin .*settings.start_date"),
        (1990, "ends at t = 10.* Lower t_end, or give the input more rows$"),
        (1995, "ends at t = 5.* Lower t_end.* inputs.rain.origin or settings.start_date"),
        (2010, "ends at t = -10.* Give the input.* inputs.rain.origin"),
    ],
)
def test_a_run_that_an_input_does_not_cover_names_the_cure(origin, message):
    rain = {"times": [1990, 2000], "values": [0, 1], "origin": origin}
    with pytest.raises(EcosdeError, match=message):
        timetable(ecosde.Model(start={"X": 0}, drift={"X": "rain"}, inputs={"rain": rain}), 20)
