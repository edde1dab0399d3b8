"""Tables as people save them give the values of clean ones, or a message."""

import os
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecosde import EcosdeError, EcosdeWarning
from ecosde.deterministic.tables import cells, load_table
from ecosde.deterministic.tables.dates import calendar_unit, elapsed

CLEAN = "year,hares\n1990,1234.5\n1992,\n1991,-0.25\n"
COLUMNS = [[1990, 1992, 1991], [1234.5, None, -0.25]]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "counts.csv"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def read(source, names=("year", "hares"), **options):
    table = load_table(source, names, **options)
    return [
        table.dates(n) if table.has_dates(n) and n == "year" else table.numbers(n) for n in names
    ]


SAVED = {
    "clean": CLEAN,
    "comments": '# year, hares: see "notes\n#\n' + CLEAN.replace("1992", "# a bad year\n1992"),
    "title": 'Counts of hares by year\n"Yukon,\n\n' + CLEAN,
    "header in a comment": "# made by NumPy\n# year hares\n1990 1234.5\n1992 nan\n1991 -2.5e-1\n",
    "title with the names": "Hares, year, and place\n\n" + CLEAN,
    "padded": " year , hares\t\n 1990 ,\u00a01234.5 \n1992,  \n1991 , −0.25",
    "index": ",year,hares\n0,1990,1234.5\n1,1992,\n2,1991,-0.25\n",
    "numbered": "#,year,hares\n1,1990,1234.5\n2,1992\n3,1991,-0.25\n",
    "R's row names": '"year" "hares"\n"1" 1990 1234.5\n"2" 1992 NA\n"3" 1991 -0.25\n',
    "R's, with tabs": '"year"\t"hares"\n"1"\t1990\t1234.5\n"2"\t1992\tNA\n"3"\t1991\t-0.25\n',
    "order and case": "HARES,Year\n1234.5,1990\n#N/A,1992\n-0.25,1991\n",
    "semicolons": "sep=;\nyear;hares\n1990;1.234,5\n1992;-\n1991;-0,25\n",
    "tabs": "year\thares\n1990\t1 234,5\n1992\tN/A\n1991\t-,25\n",
    "quoted": '"year","hares"\n"1990","1,234.5"\n"1992","NaN"\n"1991","-0.25"\n',
    "empty rows": "\n,,\n" + CLEAN.replace("\n", ",\n,,\n\n"),
    "notes": 'year,note,hares\n1990,"wet,\n# cold",1234.5\n1992,5" snow,\n1991,,-0.25\n',
    "old Mac": CLEAN.replace("\n", "\r"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_means_the_same_however_it_was_saved(saved, name):
    assert read(saved(SAVED[name])) == COLUMNS


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Lièvres", "cp1252"), ("Lièvres", "mac_roman"), ("зайцы", "cp1251"), ("野兎", "cp932")],
)
def test_the_code_page_is_the_one_that_spells_the_column(saved, name, encoding):
    assert read(saved(CLEAN.replace("hares", name).encode(encoding)), ("year", name)) == COLUMNS


@pytest.mark.parametrize("separator", "\t,; ")
def test_row_numbers_without_quotes_or_a_heading_are_told(saved, separator):
    text = "year,hares\n1,1990,1234.5\n2,1992,NA\n3,1991,-0.25\n".replace(",", separator)
    with pytest.warns(EcosdeWarning, match="taken for row numbers"):
        assert read(saved(text)) == COLUMNS


def test_rows_keep_the_numbers_that_an_editor_shows(saved):
    assert load_table(saved(SAVED["comments"]), ["hares"]).rows == [4, 6, 7]
    assert load_table(saved(SAVED["notes"]), ["hares"]).rows == [2, 4, 5]


def test_a_row_that_is_left_out_is_told(saved, tmp_path):
    rows = [[1989, 7], ["year", "hares"], [1990, 8]]
    for table in (saved("1989,7\nyear,hares\n1990,8"), workbook(tmp_path / "a.xlsx", a=rows)):
        with pytest.warns(EcosdeWarning, match="row 1 .* above the header"):
            assert read(table) == [[1990], [8]]
    with pytest.warns(EcosdeWarning, match="row 3 .* comments"):
        assert read(saved(CLEAN.replace("1992", "#1992")))[0] == [1990, 1991]


def test_names_that_differ_only_in_case_are_told_apart(saved):
    assert read(saved("t,n,N\n0,1,2\n"), ("N", "n")) == [[2], [1]]


@pytest.mark.parametrize(
    ("rows", "options", "value"),
    [
        ("1;1,234\n2;0,5", {}, 1.234),
        ("1;1.234\n2;1.234.567", {}, 1234),
        ("1,5;1.234", {}, 1234),
        ("1.5;1.234", {}, 1.234),
        ("1;1,234", {"decimal": "."}, 1234),
        ("1;0,234", {}, 0.234),
    ],
)
def test_other_cells_or_an_option_settle_the_decimal_mark(saved, rows, options, value):
    assert read(saved(f"year;hares\n{rows}"), **options)[1][0] == value


@pytest.mark.parametrize(
    ("texts", "options"),
    [
        (["2024-02-03", "2024-02-13T00:00"], {}),
        (["2024/2/3", "2024.02.13"], {}),
        (["20240203", "20240213"], {}),
        (["03/02/2024", "13/02/2024"], {}),
        (["2/3/2024 12:00 AM", "2/13/2024 0:00"], {}),
        (["3.2.2024"], {}),
        (["02/03/2024"], {"dates": "month-first"}),
        (["3 February 2024", "Feb 13, 2024"], {}),
    ],
)
def test_dates(saved, texts, options):
    text = "year;hares\n" + "".join(f"{each};1\n" for each in texts)
    days = [datetime(2024, 2, 3), datetime(2024, 2, 13)]
    assert read(saved(text), **options)[0] == days[: len(texts)]


@pytest.mark.parametrize(
    ("moment", "unit", "time"),
    [
        ("2024-03-01", "days", 60),
        ("2024-01-02T06:00", "h", 30),
        ("2023-12-18", "Week", -2),
        ("2025-03-01", "month", 14),
        ("2024-02-15", "months", 1 + 14 / 29),
        ("2024-07-02", "yr", 183 / 366),
        ("2023-12-31", "year", -1 / 365),
        ("2024-01-02T00:00+05:00", "day", 1),
    ],
)
def test_dates_count_in_the_calendars_units(moment, unit, time):
    found = elapsed(datetime(2024, 1, 1), [datetime.fromisoformat(moment)], calendar_unit(unit))
    assert found == pytest.approx([time], abs=1e-15)


def test_a_change_to_summer_time_adds_no_hour():
    moments = [datetime.fromisoformat(f"2024-03-31T{clock}") for clock in ("01:00+01", "03:00+02")]
    assert elapsed(datetime(2024, 3, 31), moments, "hour") == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("-0.25", "about 3"), "row 4, column 'hares': 'about 3' is not a number"),
        (CLEAN.replace("-0.25", "1e999"), "row 4, column 'hares': .* not a finite number"),
        (CLEAN + "Total,1234.25", "row 5, column 'year': 'Total' is not a number"),
        ("hares,year\n#REF!,1", "row 2, column 'hares': '#REF!' is not a number"),
        (CLEAN.replace("1234.5", "1234,5"), "row 2 has 3 cells.*decimal commas"),
        ("year hares\n1 2\n3\n", "row 3 has 1 cells.*NA"),
        ('year,hares\n1,"1,234"', "row 2, column 'hares': '1,234' may hold .* thousands"),
        ("year;hares\n1;1.234", "row 2, column 'hares': '1.234' may hold"),
        ("year\thares\n1\t987\n2\t1.012", "row 3, column 'hares': '1.012' may hold"),
        ("year;hares\n1;1.5\n2;2,5", "row 3, column 'hares': .* another decimal mark .* row 2"),
        ("year,hares\n01/01/2024,1\n01/02/2024,1", "row 3, column 'year': .* ambiguous date"),
        ("year,hares\n13/01/2024,1\n01/13/2024,1", "row 3, .* another order of day and month"),
        ("year,hares\n2023-02-29,1", "row 2, column 'year': '2023-02-29' is not"),
        ("year,hares\n2000-01,1\n2001-02,1", "row 2, .* looks like a season"),
        ("year,hares\n# north\n1,2\n" + CLEAN, "row 4, column 'year': 'year' is not"),
        ("year,hares\n13/01/24,1", "row 2, .* its year in full"),
        ("year,hares\n2024-01-01T00:00Z,1\n2024-01-02,1", "row 3, .* no time zone"),
        ('year,hares,note\n1,2,"\n3,4,"\n5,6,', "row 2: a quote is not closed"),
        ("Counts\n" + CLEAN.replace("hares", "hare"), "column 'hares'; did you mean 'hare'"),
        ("year,hares,hares\n1,2,3", "2 columns are called 'hares'"),
        ("year,hares\n1,3,5\n2,4,5", "row 2 has 3 cells.*decimal commas"),
        ("1990,3\n1991,4", "no row names the columns"),
        ("year,hares\n\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0", "neither a text table nor"),
        (b"PK\3\4 cut short", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_fault_is_named_with_its_place(saved, text, message):
    with pytest.raises(EcosdeError, match=message):
        read(saved(text))


@pytest.mark.parametrize(("limit", "most"), [("MAX_ROWS", 3), ("MAX_CELLS", 7)])
def test_limits(saved, monkeypatch, limit, most):
    monkeypatch.setattr(cells, limit, most)
    assert read(saved(CLEAN)) == COLUMNS
    with pytest.raises(EcosdeError, match=f"at most {most} {limit[4:].lower()}"):
        read(saved(CLEAN + "1993,1\n"))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(EcosdeError, match="a pipe"):
        read(tmp_path / "pipe")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_gives_the_sheet_that_has_the_columns(tmp_path):
    rows = [["Hares"], [], [None, "Year", "Hares "], [None, 1990, 1234.5], [], [None, 1992]]
    rows += [[None, "1991", "-0,25"]]
    path = workbook(tmp_path / "a.xlsx", notes=[["by", "me"]], counts=rows)
    assert read(path) == COLUMNS
    assert load_table(path, ["hares"]).rows == [4, 6, 7]

    dated = [["year", "hares"], [date(2024, 2, 3), 1]]
    path = workbook(tmp_path / "b.xlsx", north=rows, south=dated)
    assert read(path, sheet="south") == [[datetime(2024, 2, 3)], [1]]
    with pytest.raises(EcosdeError, match="north, south all have these columns"):
        read(path)


def test_a_formula_gives_its_stored_value_and_never_a_false_gap(tmp_path):
    path = workbook(tmp_path / "a.xlsx", counts=[["year", "hares"], [1, "=1+2"], [2, '=""']])
    with pytest.raises(EcosdeError, match=r"row 2, column 'hares': '=1\+2' is not a number"):
        read(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as computed:
        for name in old.namelist():
            xml = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            xml = xml.replace(b"1+2</f><v>", b"1+2</f><v>3").replace(b'"B3">', b'"B3" t="str">')
            computed.writestr(name, xml)
    assert read(tmp_path / "b.xlsx")[1] == [3, None]


def test_a_frame_or_a_series():
    frame = pd.DataFrame({"Year": COLUMNS[0], "hares": np.array(COLUMNS[1], float)})
    indexed = frame.set_index("Year")
    for source in (frame, frame.convert_dtypes(), indexed, indexed["hares"]):
        assert read(source) == COLUMNS


PIECES = [*',;\t"#\n\n -./:0123e', "year", "hares", "2024", "Jan", "NA", "+25:00", "\r", "é"]


@settings(max_examples=80)
@given(st.integers(0, len(CLEAN)), st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
@pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")
def test_any_edit_gives_columns_or_a_short_message(saved, place, text):
    try:
        years, hares = read(saved(CLEAN[:place] + text + CLEAN[place:]))
    except EcosdeError as error:
        assert 10 < len(str(error)) < 300
    else:
        assert len(years) == len(hares) > 0
