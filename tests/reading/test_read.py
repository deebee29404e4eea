import bz2
import gzip
import io
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import levyfit as lf
from support import read

TIMES, LEVELS = [0, 0.5, 1, 1.5], [1.25, -2.5, 1234.5, 4]
CLEAN = "time,level\n0,1.25\n0.5,-2.5\n1,1234.5\n1.5,4\n"
BODY = CLEAN.splitlines(keepends=True)[1:]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


SAVED_FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "latin-1": ("Süd\n" + CLEAN).encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "fast bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "grouped": EUROPEAN.replace("1234", "1.234"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "padded": CLEAN.replace(",", " , "),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles": "Lake 7,\nExported in 2020, by hand, twice\n\n" + CLEAN,
    "comments": "# a, b\n" + CLEAN.replace("0.5,", "% note\n0.5,"),
    "commented header": "# " + CLEAN,
    "units": CLEAN.replace("level\n", "level\nday,m\n"),
    "empty rows": CLEAN.replace("1.25\n", "1.25\n\n,\n") + "\n\n",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "dashes for units": CLEAN.replace("level\n", "level\n-,-\n"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "full-width digits": CLEAN.replace("1.25", "１．２５"),
    "numbers in a remark": CLEAN.replace("\n", ',"at 6 m, 27 s, 8 kg"\n'),
    "capitals": CLEAN.upper(),
    "newest first": "time,level\n" + "".join(BODY[::-1]),
    "typography": CLEAN.replace("-", "−").replace("1.25", "125D-2"),
    "row labels": "time,level\n" + "".join(f'"r{k}",{line}' for k, line in enumerate(BODY)),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(form):
    frame = read(SAVED_FORMS[form], columns="level", time="time")
    assert (frame.index.tolist(), frame.iloc[:, 0].tolist()) == (TIMES, LEVELS)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "npz", "mat"])
def test_binary_formats_read_like_text(suffix):
    columns, path = {"time": TIMES, "level": LEVELS}, f"data.{suffix}"
    {
        "xlsx": lambda: pd.DataFrame(columns).to_excel(path, index=False, startrow=2),
        "parquet": lambda: pd.DataFrame(columns).set_index("time").to_parquet(path),
        "npz": lambda: np.savez(path, **columns),
        "mat": lambda: savemat(path, columns | {"dt": 0.5}),
    }[suffix]()
    pd.testing.assert_frame_equal(lf.read(path, time="time"), read(CLEAN, time="time"))
    with pytest.raises(lf.DataError, match="cannot be read as"):
        read(Path(path).read_bytes()[:-40])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_damaged_byte_of_a_mat_file_crashes_the_process():
    savemat(file := io.BytesIO(), {"s": {"level": LEVELS, "unit": "m"}, "z": [1j, 2]})
    sound, refused = file.getvalue(), 0
    assert read(sound)["level"].tolist() == LEVELS
    for k in range(128, len(sound)):
        for byte in (0, 8, 14, 255):
            try:
                read(sound[:k] + bytes([byte]) + sound[k + 1 :])
            except lf.DataError:
                refused += 1
    assert refused > len(sound)


def test_a_pickled_array_is_never_loaded():
    np.save("objects.npy", np.array([{}, 1], dtype=object))
    with pytest.raises(lf.DataError, match="cannot be read as NumPy"):
        lf.read("objects.npy")


def test_no_header_and_one_long_row():
    assert read("".join(BODY), columns="2", time=0)["2"].tolist() == LEVELS
    assert read("x\n1,5\n2\n-3,25")["x"].tolist() == [1.5, 2, -3.25]
    for row in (",".join(map(str, range(30))), "x;" + ";".join(map(str, range(30)))):
        assert read(row).to_numpy().ravel().tolist() == list(range(30))


@pytest.mark.parametrize("mark", ["NA", "n/a", "", "-Inf", "NaN", "#N/A", "NULL", "-", "?"])
def test_the_usual_marks_are_gaps(mark):
    assert np.isfinite(read(CLEAN.replace("-2.5", mark))["level"]).tolist() == [
        True,
        False,
        True,
        True,
    ]
    assert len(read(f'x\n"{mark}"\n1\n2')) == 3


def test_a_sentinel_warns_until_it_is_declared():
    text = "x\n1\n2\n-999\n3\n"
    with pytest.warns(UserWarning, match="--missing=-999"):
        read(text)
    assert read(text, missing=-999)["x"].isna().tolist() == [False, False, True, False]


def test_empty_rows_without_times_warn_until_their_meaning_is_given():
    with pytest.warns(UserWarning, match="--empty-rows gap"):
        assert len(read("x\n1\n2\n\n3\n")) == 3
    assert len(read("x\n1\n2\n\n3\n", empty_rows="gap")) == 4


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y-%m-%dT%H:%M:%SZ",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y %H:%M",
        "%Y%m%d",
        "%d %b %Y",
        '"%B %d, %Y"',
    ],
)
def test_dates_in_any_usual_spelling_become_times(spelling):
    dates = pd.to_datetime(["2021-02-27", "2021-03-01", "2021-03-02"]).strftime(spelling)
    frame = read("day,x\n" + "".join(f"{d},1.5\n" for d in dates), time="day", time_unit="hours")
    assert frame.index.tolist() == [0, 48, 72]


def test_monthly_dates_are_even_in_years():
    frame = read("d,x\n2020-01,1\n2020-02,2\n2020-03,3\n", time="d", time_unit="year")
    np.testing.assert_allclose(frame.index, [0, 1 / 12, 2 / 12])


AGES = "Age_BP,Ca\n10,1\n20,2\n30,4\n"


def test_ages_count_backwards():
    assert read(AGES, age="age_bp", log=True)["Ca"].to_dict() == {
        -30: np.log(4),
        -20: np.log(2),
        -10: 0,
    }
    assert read(AGES, columns="Ca", reverse=True)["Ca"].tolist() == [4, 2, 1]
    assert read(AGES, time="Age_BP", reverse=False).index.tolist() == [10, 20, 30]
    with pytest.warns(UserWarning, match="--age Age_BP"):
        read(AGES)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (AGES, dict(time="Age_BP"), "--age Age_BP"),
        (AGES, dict(columns="Ca"), "newest row comes first"),
        ("1,5\n2,5\n", {}, "--decimal"),
        ("x\ty\n1,234\t1\n2,500\t2\n", {}, "--decimal"),
        ("d,x\n01/02/2020,1\n01/03/2020,2\n", dict(time="d", time_unit="day"), "--day-first"),
        ("d,x\n2020-01-01,1\n2020-01-02,2\n", dict(time="d"), "--time-unit"),
        (CLEAN, dict(columns="levle"), "Did you mean 'level'"),
        (CLEAN, dict(log=True, columns="level"), "Line 3 has '-2.5'.*--log"),
        (CLEAN.replace("-2.5", "oops"), {}, "Line 3 has 'oops'"),
        (CLEAN.replace("-2.5", "2,5,1"), {}, "Line 3 has 4 cells"),
        (CLEAN.replace("1.25", "about 1.25"), {}, "Line 2 has 'about 1.25'"),
        ("", {}, "no data"),
        ("just words\n", {}, "no column of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "no text file"),
    ],
)
def test_an_ambiguous_or_broken_file_names_the_cause_and_the_flag(text, options, cause):
    with pytest.raises(lf.DataError, match=cause):
        read(text, **options)
