import csv

import numpy as np
import pandas as pd
import pytest

import levyfit as lf
from support import read

DAYS = pd.date_range("2020-01-01", periods=40).strftime("%Y-%m-%d")
LEVELS = (np.arange(40) + 0.5).tolist()


def lines(row):
    return "".join(row.format(i=i, day=day, v=i + 0.5) + "\n" for i, day in enumerate(DAYS))


TABLES = {
    "text column": "date,site,v\n" + lines("{day},North,{v}"),
    "text first and last": "site,date,v,flag\n" + lines("North Lake,{day},{v},A"),
    "spaces": "date v\n" + lines("{day} {v}"),
    "spaces and a clock": "date v\n" + lines("{day} 12:00 {v}"),
    "spaces and a remark": "date v note\n" + lines("{day} {v} as it was seen"),
    "a remark left off": "date,v,note\n" + lines("{day},{v}").replace(",7.5", ",7.5,ice"),
    "semicolons in a remark": "date,v,note\n" + lines("{day},{v},wind;{i}"),
    "commas in a remark": "date;v;note\n" + lines("{day};{i},5;cold, wet, 3"),
    "labels with a hash": "id,date,v\n" + lines("#{i},{day},{v}"),
    "a cell of many lines": "date,note,v\n" + lines('{day},"a\n# b\n\n""c"",\n\n\n\nd",{v}'),
    "a quote that never closes": "date,v,note\n" + lines('{day},{v},"about'),
    "inches": "date,pipe,v\n" + lines('{day},5" wide,{v}'),
    "gauge": "# remark\nagency\tdate\tv\n5s\t20d\t14n\n" + lines("X\t{day}\t{v}"),
    "logger": '"TOA5","Lake","CR1000","1234","Std.32"\n"date","RECORD","v"\n"TS","RN","Deg C"\n'
    '"","","Avg"\n' + lines('"{day} 00:00:00",{i},{v}'),
    "quotes": "Price,v,High\nTicker,ABC,ABC\ndate,,\n" + lines("{day},{v},{i}.7"),
    "units": "date,v\nyyyy-mm-dd,mg/l\n" + lines("{day},{v}"),
    "commented units": "#date v\n#day m/s\n" + lines("{day} {v}"),
    "keys above": "Station,North\nLatitude,52.5\ndate,v\n" + lines("{day},{v}"),
    "long preamble": "as it was measured in 2020\n" * 9 + "date,v\n" + lines("{day},{v}"),
}


@pytest.mark.parametrize("name", TABLES)
def test_the_names_and_values_are_found_without_being_asked_for(name):
    assert read(TABLES[name])["v"].tolist() == LEVELS
    frame = read(TABLES[name], columns="v", time="date", time_unit="day")
    assert frame["v"].to_dict() == dict(enumerate(LEVELS))


def test_columns_that_share_a_name_take_that_of_the_row_below():
    text = "Price,Close,Close\nTicker,A,B\nDate,,\n" + lines("{day},{v},{i}.7")
    assert list(read(text)) == ["Date", "Close A", "Close B"]
    assert read(text, columns="A")["A"].tolist() == LEVELS


@pytest.mark.parametrize(
    "error", ["#NV", "#WERT!", "#¡VALOR!", "#Н/Д", "#DIV/0!", "#NOM?", "#####", "Err:502"]
)
def test_a_spreadsheet_error_is_a_gap_and_no_comment(error):
    for text in (f"x\n{error}\n1.5\n{error}\n2.5\n", f"x;y\n{error};1\n1,5;2\n{error};3\n2,5;4\n"):
        np.testing.assert_array_equal(read(text)["x"], [np.nan, 1.5, np.nan, 2.5])


def test_a_remark_within_the_data_is_skipped_but_a_commented_sample_is_told():
    assert read("x\n1\n# cleaned\n2\n")["x"].tolist() == [1, 2]
    with pytest.warns(UserWarning, match="line 3"):
        assert read("x\n1\n#7\n2\n3\n")["x"].tolist() == [1, 2, 3]


def test_ditto_marks_do_not_swallow_a_row_in_silence():
    with pytest.warns(UserWarning, match="Line 4 looks like a row"):
        read('t,x,note\n0,1.5,ice\n1,2.5,"\n2,3.5,"\n3,4.5,\n4,1.5,\n')


def test_a_footer_is_left_out_and_told():
    with pytest.warns(UserWarning, match="Line 42 and what follows"):
        assert read("d,v\n" + lines("{day},{v}") + "Source: a, b, c\n")["v"].tolist() == LEVELS


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("oops", "Line 20006 has 'oops'"), ("1,2", "Line 20006 has 4 cells"), ("1_0", "'1_0'")],
)
def test_the_whole_column_verifies_the_sample_and_the_error_names_the_line(cell, cause):
    rows = [f"a,{k},{k}.5" for k in range(90_000)]
    rows[20_000] = f"a,20000,{cell}"
    with pytest.raises(lf.DataError, match=cause):
        read('note,t,x\n"two\nlines",-1,0\n\n# remark\n' + "\n".join(rows), time="t")


def test_a_decimal_comma_outside_the_sample_decides_the_file():
    assert read("t;x\n0;0,5\n" + "1;1.234\n" * 20_000)["x"][:2].tolist() == [0.5, 1234]


def marked(marks, digits=2):
    values = [f"{20 + 9 * np.sin(k):.{digits}f}" for k in range(200)]
    values[9 : 9 + 7 * len(marks) : 7] = marks
    return "x\n" + "\n".join(values)


@pytest.mark.parametrize(
    ("marks", "digits"),
    [
        *[([mark], 2) for mark in ("-7999", "6999", "-1234", "1e30", "-99.9", "-100")],
        *[([mark], 0) for mark in ("-7999", "8888", "1000")],
        (["-327.68"] * 2, 2),
        (["-6553.4"] * 25, 1),
        (["-999", "-9999", "7999"], 2),
    ],
)
def test_a_far_value_that_is_round_or_repeated_is_noticed(marks, digits):
    with pytest.warns(UserWarning, match="--missing") as caught:
        read(marked(marks, digits))
    named = [float(str(w.message).split("--missing=")[1].split()[0]) for w in caught]
    assert sorted(named) == sorted(set(map(float, marks)))
    assert read(marked(marks, digits), missing=named)["x"].isna().sum() == len(marks)


@pytest.mark.parametrize("digits", [0, 1, 3])
def test_true_jumps_are_seldom_taken_for_sentinels(digits, recwarn):
    for seed in range(100):
        lf.read({"x": (10 * lf.stable.rvs(1.3, 0, size=2000, rng=seed)).round(digits)})
    assert len(recwarn) <= 10


def test_brackets_are_negative_in_accounts_but_a_lone_one_is_told():
    assert read("x\n(1.5)\n2.5\n(0.5)\n0.25\n")["x"].tolist() == [-1.5, 2.5, -0.5, 0.25]
    with pytest.warns(UserWarning, match=r"Line 11 has \(24\.2\)"):
        read(marked(["(24.2)"]))
    assert read(marked(["(24.2)"]), missing="(24.2)")["x"].isna().sum() == 1


@pytest.mark.parametrize("label", ["", "run,"])
def test_rows_or_columns_are_trajectories_of_any_length(label):
    paths = [[1.5, 2.5, 0.5], [4.5, 1.5, 3.5, 2], [2, 0.5, 1]]
    rows = "".join(label + ",".join(map(str, path)) + "\n" for path in paths)
    columns = (
        pd.DataFrame(dict(enumerate(map(pd.Series, paths)))).add_prefix("run").to_csv(index=False)
    )
    for found in (read(rows, trajectories="rows"), read(columns, trajectories="columns")):
        assert [frame.iloc[:, 0].tolist() for frame in found] == paths


def test_a_row_of_times_is_no_trajectory():
    text = "t,0,0.5,1\na,3,1,2\nb,5,7,4\n"
    with pytest.warns(UserWarning, match="--time t"):
        assert len(read(text, trajectories="rows")) == 2
    assert read(text, trajectories="rows", time="t")[1]["b"].to_dict() == {0: 5, 0.5: 7, 1: 4}


def random_table(rng):
    n = int(rng.choice([8, 40, 3000]))
    words = ["North", "a b", "x,y", "p;q", 'the "best"', "two\nlines", "#4 pump", "é", "", "a|b"]
    columns = {"when": pd.date_range("1999-12-13", periods=n, freq=str(rng.choice(["D", "7h"])))}
    for k in range(rng.integers(1, 4)):
        values = rng.normal(size=n) * 10.0 ** rng.integers(-8, 8)
        columns[f"level{k}"] = np.where(rng.random(n) < 0.1, np.nan, values)
    for k in range(rng.integers(0, 3)):
        columns[f"note{k}"] = rng.choice(words, n)
    return pd.DataFrame(columns)[rng.permutation(list(columns))]


@pytest.mark.parametrize("seed", range(150))
def test_what_pandas_writes_in_any_dialect_is_read_back_exactly(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    table = random_table(rng)
    text = table.to_csv(
        index=pick(False, True),
        sep=pick(",", ";", "\t", "|", " "),
        decimal=pick(".", ","),
        na_rep=pick("", "NA", "NaN", "#N/A", "null"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n"),
        date_format=pick(None, "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p", "%Y%m%d%H", "%d-%b-%y %H:%M"),
    )
    text = pick("", "# made in 2020, by us\n", "Lake 7\n\n") + text
    frame = read(text.encode(pick("utf-8", "utf-16", "cp1252")), time="when", time_unit="hour")
    hours = (table["when"] - table["when"][0]) / pd.Timedelta(hours=1)
    np.testing.assert_array_equal(frame.index, hours)
    for name in table.columns.drop("when"):
        np.testing.assert_array_equal(frame[name], table[name])
