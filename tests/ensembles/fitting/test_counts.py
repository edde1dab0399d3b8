import datetime
import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecosde
from ecosde.deterministic.model.model_file import example_counts, example_names
from ecosde.ensembles.fitting.counts import read_counts

LAWS = {"hare": "lognormal(log(N), 0.2)", "lynx": "poisson(N)"}
CLEAN = "year,hare,lynx\n1900,30.5,4\n1901,47.25,\n1904,70.2,0\n"
VALUES = [[30.5, 4], [47.25, np.nan], [70.2, 0]]
FRAME = pd.DataFrame(VALUES, pd.Index([1900, 1901, 1904], name="year"), list(LAWS))
WEEKLY = {
    "start": {"I": 5, "C": 0},
    "drift": {"I": "-I/9", "C": "I"},
    "events": {"report": {"every": 7, "set": {"C": 0}}},
    "observed": {"cases": "poisson(C)"},
}


def model(**tables):
    return ecosde.Model(**{"start": {"N": 3}, "drift": {"N": "-N"}, "observed": LAWS} | tables)


@pytest.fixture
def read(tmp_path):
    def from_text(text, own=None, encoding="utf-8", **options):
        (tmp_path / "counts.csv").write_text(text, encoding=encoding)
        return read_counts(own or model(), tmp_path / "counts.csv", **options)

    return from_text


def assert_clean(counts):
    assert (counts.columns, counts.series) == (("hare", "lynx"), ("",))
    assert (counts.times.tolist(), counts.starts.tolist()) == ([1900, 1901, 1904], [1900])
    np.testing.assert_array_equal(counts.values, VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "# seen in Québec\nPelts, by year\n\n" + CLEAN,
        " LYNX , Year , Hare \n 0 , 1904 , 70.2\n\n,,\n N/A , 1901 , 47.25\n 4 , 1900 , 30.5\n",
        ";year;hare;lynx\n0;1900;30,5;4\n1;1901;47,25;-\n2;1904;70,2;0\n",
        '""\t"Years"\t"hare"\t"lynx"\n"1"\t1900\t30.5\t4\n"2"\t1901\t47.25\tNA\n"3"\t1904\t70.2\t0',
    ],
)
def test_a_table_as_people_save_it_is_the_clean_one(read, text, encoding):
    counts = read(text, encoding=encoding)
    assert_clean(counts)
    assert counts.notes == ()


def test_so_is_a_frame_or_a_workbook(tmp_path):
    FRAME.to_excel(tmp_path / "counts.xlsx", startrow=2)
    FRAME.rename_axis(None).to_csv(tmp_path / "counts.csv")
    frames = [FRAME, FRAME.reset_index(), FRAME.rename_axis(None), FRAME.convert_dtypes()[::-1]]
    for data in (*frames, tmp_path / "counts.xlsx", tmp_path / "counts.csv"):
        assert_clean(read_counts(model(), data))
    single = read_counts(model(observed={"y": "exact(N)"}), FRAME["hare"])
    assert (single.times[-1], single.values[-1, 0]) == (1904, 70.2)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("i,ti,hare,lynx\n1,1900,30.5,4\n2,1901,47.25,\n3,1904,70.2,0", "ti"),
        (",who,ti,hare,lynx\n5,a,1900,30.5,4\n6,b,1901,47.25,\n7,c,1904,70.2,0", "ti"),
        ("snow,Time (y),hare,lynx\n2,1901,47.25,\n3,1900,30.5,4\n9,1904,70.2,0", "Time (y)"),
    ],
)
def test_the_only_column_that_can_be_the_time_is_taken_with_a_note(read, text, name):
    counts = read(text)
    assert_clean(counts)
    assert counts.time_name == name and f"'{name}' is taken for the time" in counts.notes[0]
    assert read(text, time=name).notes == ()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            CLEAN.replace("47.25", "0"),
            {},
            "counts.csv: row 3, column 'hare': 0 is too .*above zero",
        ),
        (CLEAN.replace(",4\n", ",4.5\n"), {}, "row 2, column 'lynx': 4.5 is a fraction.*poisson"),
        (CLEAN.replace(",0\n", ",-999\n"), {}, "row 4, column 'lynx': -999 is negative"),
        (CLEAN.replace("70.2", "ca. 70"), {}, "row 4, column 'hare': 'ca. 70' is not a number"),
        (CLEAN.replace("1901", ""), {}, "row 3, column 'year': a count has no time"),
        (CLEAN.replace("lynx", "linx"), {}, "unknown column 'lynx'; did you mean 'linx'"),
        ("year,n,m\n1,2,3", {}, r"Known: year, n, m. Each name under \[observed\] must head a"),
        (CLEAN, {"t0": 1902}, "rows 2, 3, column 'year': a count comes before --t0, 1902"),
        (CLEAN, {"t0": "1900-01-01"}, "--t0: '1900-01-01' is a date, and the times are numbers"),
        (CLEAN, {"time": "hare"}, "'hare' is asked for twice"),
        (CLEAN, {"series": "site"}, "unknown column 'site'"),
        ("s,t,hare,lynx\na,1,2,3\n,2,2,3", {"series": "s"}, "row 3, column 's': .* no series"),
        ("date,hare,lynx\n01/02/2020,1,1", {}, "row 2, column 'date': .* ambiguous .* --dates"),
        ("t;hare;lynx\n1;1,234;1", {}, "row 2, column 'hare': .* --decimal"),
        ("date,hare,lynx\n43835,1,1", {}, "row 2, column 'date': 43835 looks like a spreadsheet"),
        ("year,month,hare,lynx\n1900,1,1,1", {}, "give --time.* year, month"),
        ("i,snow,hare,lynx\n1,5,1,1\n2,9,1,1\n3,2,1,1", {}, "give --time.* i, snow"),
        ("hare,lynx\n1,1\n2,2", {}, "no column for the times"),
        ("t,hare,lynx\n1,NA,NA", {}, "no counts under 'hare', 'lynx'"),
    ],
)
def test_a_fault_is_named_with_its_row_and_column(read, text, options, message):
    with pytest.raises(ecosde.EcosdeError, match=message):
        read(text, **options)


def test_options_settle_what_the_cells_leave_open(read):
    text = "date;hare;lynx\n01/02/2020;1,234;1\n01/03/2020;2;1"
    first = read(text, dates="day-first", decimal=",")
    second = read(text, dates="month-first", decimal=".")
    assert (first.times[1], first.values[0, 0]) == (29, 1.234)
    assert (second.times[1], second.values[0, 0]) == (1, 1234)


def test_a_model_must_say_how_its_counts_arise(read):
    with pytest.raises(ecosde.EcosdeError, match=r"Give it a table \[observed\]"):
        read(CLEAN, ecosde.load("herd"))


def test_an_exact_column_has_one_value_at_a_time(read):
    own, text = model(observed={"n": "exact(N)"}), "site,t,n\na,1,5\nb,1,6\nb,1,6\nb,2,7"
    assert read(text, own, series="site").values.ravel().tolist() == [5, 6, 6, 7]
    with pytest.raises(ecosde.EcosdeError, match="rows 2, 3, column 'n': 5 and 6 at one time"):
        read(text, own)
    with pytest.raises(ecosde.EcosdeError, match="row 2, column 'n': -1 is negative"):
        read("t,n\n1,-1", own)
    signed = model(observed={"n": "exact(N)"}, signed=["N"])
    assert read("t,n\n1,-1", signed).values[0, 0] == -1


def test_series_are_sorted_and_each_has_its_own_start(read):
    rows = ["pond 10,5,1,1", "pond 2,3,9,1", "none,8,1,1", "pond 2,1,3,1", "pond 2,3,4,1"]
    counts = read("\n".join(["site,t,hare,lynx", *rows]), series="Site")
    assert counts.series == ("none", "pond 2", "pond 10")
    assert (counts.which.tolist(), counts.times.tolist()) == ([0, 1, 1, 1, 2], [8, 1, 3, 3, 5])
    assert (counts.rows.tolist(), counts.starts.tolist()) == ([4, 5, 6, 3, 2], [8, 1, 5])
    other = read("\n".join(["site,t,hare,lynx", *rows[::-1]]), series="site", t0="1/2")
    assert (other.values == counts.values).all() and other.starts.tolist() == [0.5] * 3
    spelt = pd.DataFrame({"s": ["süd", "su\u0308d", "Süd", 1.0], "t": 1, "hare": 1, "lynx": 1})
    counts = read_counts(model(), spelt, series="s")
    assert counts.series == ("1", "Süd", "süd")
    assert counts.notes == ("'Süd' and 'süd' are taken for two series.",)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (CLEAN + "1905,,\n", "There is no count in row 5."),
        (CLEAN + "NA,NA,NA\n", "it has no count and has no time: row 5."),
        (CLEAN + "#1905,3,4\n", "Row 5 of the table: left out as comments"),
        ("t,hare,lynx\n1,2,\n2,3,", "The column 'lynx' holds no count."),
        (CLEAN + "1904,60,\n", "replicates of one population: rows 4, 5."),
        ("site,t,hare,lynx\na,1,1,1\na,2,1,1\nb,3,1,1\nb,4,1,1", "column 'site' names separate"),
        ("jar,t,hare,lynx\n1,1,1,1\n1,2,1,1\n2,1,1,1\n2,2,1,1", "column 'jar' names separate"),
    ],
)
def test_nothing_is_passed_over_in_silence(read, text, note):
    assert note in " ".join(read(text).notes)


def test_a_row_without_a_count_stays_and_one_column_a_row_is_no_replicate(read):
    assert read("t,hare,lynx\n0,,\n1,2,3").starts.tolist() == [0]
    assert read("t,hare,lynx\n1,2,\n1,,3").notes == ()


def test_a_model_that_may_mean_something_else_has_a_note(read):
    unlogged = model(observed={"hare": "lognormal(N, 0.2)"})
    assert "write log(N)" in read(CLEAN, unlogged).notes[0]
    culled = model(events={"cull": {"at": [2], "set": {"N": "N/2"}}})
    assert "cull does not fire from 1900 to 1904" in read(CLEAN, culled).notes[0]


def test_dates_become_days_unless_the_model_has_a_calendar(read):
    text = "date,hare,lynx\n2020-03-01,1,1\n2020-02-01,1,1"
    counts = read(text)
    assert counts.times.tolist() == [0, 29] and "days since 2020-02-01" in counts.notes[0]
    assert counts.text_of(29.5) == "2020-03-01T12:00:00"
    for given in ("2020-03-02", "2 March 2020", 20200302, datetime.date(2020, 3, 2), 30, "60/2"):
        assert counts.time_of("--t-end", given) == 30
    earlier = read(text, t0="2020-01-25")
    assert (earlier.times - earlier.starts).tolist() == [7, 36]
    monthly = read(text, model(settings={"time_unit": "month", "start_date": "2019-12-01"}))
    assert monthly.times.tolist() == [2, 3] and monthly.notes == ()
    assert monthly.text_of(monthly.time_of("--t-end", "2047-02-11")) == "2047-02-11"
    wrong = {"01/02/2021": "ambiguous", "2021-02-30": "not a date", 2047: "may be a year"}
    for given, message in wrong.items():
        with pytest.raises(ecosde.EcosdeError, match=f"--t-end: .*{message}"):
            counts.time_of("--t-end", given)


def test_a_counter_that_is_counted_at_the_start_needs_an_earlier_one(read):
    own, text = ecosde.Model(**WEEKLY), "day,cases\n10,3\n17,8\n"
    for t0 in (None, 10):
        with pytest.raises(ecosde.EcosdeError, match=r"row 2, column 'cases'.* --t0 3$"):
            read(text, own, t0=t0)
    assert read(text, own, t0=3).notes == read(text + "3,0", own, t0=3).notes == ()
    assert "rows 2, 3, column 'cases', the count falls between" in read(text, own, t0=0).notes[0]
    with pytest.raises(ecosde.EcosdeError, match=r"--t0 2020-02-23$"):
        read("date,cases\n2020-03-01,3\n", own)
    named = {"events": {"report": {"at": [10, 17, 24], "set": {"C": 0}}}}
    with pytest.raises(ecosde.EcosdeError, match=r"--t0 3$"):
        read(text, ecosde.Model(**WEEKLY | named))


def test_a_state_that_is_reset_and_acts_on_others_is_no_counter(read):
    own = ecosde.Model(**WEEKLY | {"drift": {"I": "C - I", "C": "I"}})
    assert read("day,cases\n10,3\n", own).starts.tolist() == [10]


@pytest.mark.parametrize("use", [{"drift": {"N": "rain"}}, {"observed": {"lynx": "poisson(rain)"}}])
def test_an_input_must_cover_the_counts(read, use):
    def lasting(times):
        return model(inputs={"rain": {"times": times, "values": [1, 2]}}, **use)

    assert read(CLEAN, lasting([1900, 1904])).times[-1] == 1904
    for times in ([0, 4], [1901, 1910]):
        with pytest.raises(ecosde.EcosdeError, match=r"rain lasts from .* from 1900 to 1904"):
            read(CLEAN, lasting(times))


@pytest.mark.parametrize("name", example_names())
def test_an_examples_counts_are_what_its_script_simulates(name, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    text = importlib.import_module("example_counts").EXAMPLES[name]()
    assert example_counts(name).decode().splitlines() == text.splitlines()
    counts = read_counts(ecosde.load(name), name)
    assert len(counts.times) == len(text.splitlines()) - 3 and "simulated" in counts.notes[0]
