import datetime
import decimal
import gzip
import io
import struct
import sys
import tarfile
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import hdf5storage
import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pytest
import xlwt
from scipy.io import savemat

import levyfit as lf
from support import GAUSSIAN_OU, read

X = GAUSSIAN_OU.simulate(dict(k=1, c=1), n=300, dt=0.1, x0=0, rng=0, paths=3)


def workbook(rows, suffix="xlsx"):
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
    else:
        sheet = (book := xlwt.Workbook()).add_sheet("Sheet")
        for i, row in enumerate(rows):
            for k, cell in enumerate(row):
                if cell == "#N/A":
                    sheet.row(i).set_cell_error(k, "#N/A!")
                else:
                    form = "yyyy-mm-dd" if isinstance(cell, datetime.date) else "General"
                    sheet.write(i, k, cell, xlwt.easyxf(num_format_str=form))
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_a_stored_number_is_never_parsed_as_text(suffix):
    days = [datetime.date(2020, 1, day) for day in (1, 2, 4)]
    rows = [["day", "x"], *zip(days, [1.234, "2,5", 3.125], strict=True)]
    frame = read(workbook(rows, suffix), time="day", time_unit="day")
    assert frame["x"].to_dict() == {0: 1.234, 1: 2.5, 3: 3.125}
    errors = workbook([["x"], [1.234], ["#N/A"], [2]], suffix)
    np.testing.assert_array_equal(read(errors, decimal=",")["x"], [1.234, np.nan, 2])


def test_decimals_in_parquet_are_numbers_beside_text_with_commas():
    frame = pd.DataFrame({"x": map(decimal.Decimal, ["1.234", "2.500"]), "y": ["1,5", "2,5"]})
    assert read(frame.to_parquet()).to_numpy().tolist() == [[1.234, 1.5], [2.5, 2.5]]


def test_a_stray_far_cell_is_an_error_and_no_crash():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file := io.BytesIO())
    with pytest.raises(lf.DataError, match="XFD1048576"):
        read(file.getvalue())


def test_reading_in_threads_never_touches_the_warning_filters(monkeypatch):
    contents = [workbook([["d", "x"], ["13/01/2020", 1], ["14/01/2020", 2]])] * 64
    read(contents[0], time="d", time_unit="day")
    before = list(warnings.filters)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as pool:
            frames = list(pool.map(lambda c: read(c, time="d", time_unit="day"), contents * 4))
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == before
    assert all(frame["x"].tolist() == [1, 2] for frame in frames)


def test_an_archive_of_one_file_is_that_file():
    with zipfile.ZipFile("one.zip", "w") as archive:
        archive.writestr("data/x.csv", "x\n1.5\n2\n")
    assert lf.read("one.zip")["x"].tolist() == [1.5, 2]


def test_an_archive_may_hold_a_compressed_file_and_the_litter_of_macos():
    with zipfile.ZipFile("one.zip", "w") as archive:
        archive.writestr("data/x.csv.gz", gzip.compress(b"x\n1.5\n2\n"))
        archive.writestr("data/.DS_Store", "")
    assert lf.read("one.zip")["x"].tolist() == [1.5, 2]


def test_a_packing_that_is_not_read_is_named():
    Path("x.csv").write_text("x\n1.5\n2\n")
    with tarfile.open("x.tgz", "w:gz") as archive:
        archive.add("x.csv")
    with pytest.raises(lf.DataError, match="packed with tar"):
        lf.read("x.tgz")
    with pytest.raises(lf.DataError, match="packed with Zstandard"):
        read(pyarrow.compress(b"x\n1.5\n2\n", "zstd", asbytes=True))


def mat(variables, version):
    if version == "7.3":
        hdf5storage.savemat(
            "data.mat", variables, store_python_metadata=False, truncate_existing=True
        )
    else:
        savemat("data.mat", variables, format=min(version, "5"), do_compression=version == "7")
    return "data.mat"


@pytest.mark.parametrize("version", ["4", "5", "7", "7.3"])
def test_every_version_of_mat_file_is_read(version):
    path = mat({"t": np.arange(300.0), "x": X[0], "dt": 0.1, "note": "a" * 400}, version)
    assert lf.read(path, time="t")["x"].tolist() == X[0].tolist()
    rows = lf.read(mat({"paths": X[:, :2]}, version), trajectories="rows")
    assert [frame.iloc[:, 0].tolist() for frame in rows] == X[:, :2].tolist()


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_a_cell_array_holds_trajectories(version):
    paths, times = np.empty((3, 1), object), np.empty((3, 1), object)
    for k, path in enumerate(X):
        paths[k, 0], times[k, 0] = path[: 100 * (k + 1), None], 0.1 * np.arange(100 * (k + 1))
    fit = lf.fit(GAUSSIAN_OU, lf.read(mat({"data": paths}, version)), dt=0.1)
    assert fit.nobs == 99 + 199 + 299
    timed = lf.read(mat({"data": paths, "t": times}, version), time="t")
    assert lf.fit(GAUSSIAN_OU, timed).params == pytest.approx(fit.params)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_two_structs_keep_their_fields_of_one_name_apart(version):
    path = mat({"a": {"x": X[0], "y": X[2]}, "b": {"x": X[1]}}, version)
    assert list(lf.read(path)) == ["a.x", "y", "b.x"]
    assert lf.read(path, columns="b.x")["b.x"].tolist() == X[1].tolist()
    with pytest.raises(lf.DataError, match="2 columns are called 'x'"):
        lf.read(path, columns="x")
    path = mat({"a": {"x": X[0, :50]}, "b": {"x": X[1]}}, version)
    assert len(lf.read(path, columns="a.x")) == 50
    with pytest.warns(UserWarning, match="differ in length"):
        lf.read(path)


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def with_table(variables):
    """As MATLAB saves an object: an opaque variable, and a nameless array with its bytes."""

    def array(family, kind, data, count):
        head = element(6, struct.pack("<II", family, 0)) + element(5, struct.pack("<ii", 1, count))
        return element(14, head + element(1, b"") + element(kind, data))

    names = b"".join(element(1, name) for name in (b"T", b"MCOS", b"table"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + array(13, 6, bytes(24), 6))
    return (
        Path(mat(variables, "5")).read_bytes() + opaque + array(9, 2, bytes(range(250)) * 8, 2000)
    )


def test_a_matlab_object_is_named_and_its_bytes_are_no_series():
    with pytest.raises(lf.DataError, match=r"Only MATLAB can read T \(table\)"):
        read(with_table({"dt": 0.1}))
    with pytest.raises(lf.DataError, match=r"no column 'T'.*T \(table\)"):
        read(with_table({"x": X[0]}), columns="T")
    with pytest.warns(UserWarning, match=r"T \(table\)"):
        assert read(with_table({"x": X[0]})).to_dict("list") == {"x": X[0].tolist()}


def cells(*entries, shape=(1, -1)):
    return np.fromiter((np.array(e, float, ndmin=2) for e in entries), object).reshape(shape)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_an_empty_entry_of_matlab_keeps_its_place(version):
    times, levels = cells(0, 1, 2, [], 4), cells(5, [], 7, 8, 9)
    records = np.empty((1, 5), [("t", object), ("x", object)])
    records["t"], records["x"] = times, levels
    expected = [[0, 5], [1, np.nan], [2, 7], [np.nan, 8], [4, 9]]
    matrix = {"raw": np.vstack([times, levels]).T}
    for variables in ({"s": records}, {"t": times, "x": levels}, matrix):
        np.testing.assert_array_equal(lf.read(mat(variables, version)), expected)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_an_empty_trajectory_does_not_shift_the_times_of_the_others(version):
    variables = {"x": cells([], [5, 7], [6, 9]), "t": cells([0, 1], [2, 4], [5, 8])}
    with pytest.warns(UserWarning, match="Trajectory 1 has no x"):
        frames = lf.read(mat(variables, version), columns="x", time="t")
    assert [frame["x"].to_dict() for frame in frames] == [{2: 5, 4: 7}, {5: 6, 8: 9}]


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_the_title_of_a_mat_file_does_not_matter(version):
    content = Path(mat({"x": X[0]}, version)).read_bytes()
    assert read(b"Saved by a logger".ljust(116) + content[116:])["x"].tolist() == X[0].tolist()


@pytest.mark.parametrize(
    ("stored", "shown", "value"),
    [
        ('office:value-type="float" office:value="0"', "#N/A", np.nan),
        ('office:value-type="percentage" office:value="0"', "Err:502", np.nan),
        ('office:value-type="date" office:date-value="1899-12-30"', "#WERT!", np.nan),
        ('office:value-type="string" office:string-value=""', "#NUM!", np.nan),
        ('office:value-type="float" office:value="12345"', "###", 12345),
        ('office:value-type="float" office:value="0"', "-", 0),
    ],
)
def test_only_an_error_in_an_opendocument_sheet_is_a_gap(stored, shown, value):
    cell = "<table:table-cell {}><text:p>{}</text:p></table:table-cell>".format
    plain = [cell(f'office:value-type="float" office:value="{k}"', k) for k in (1, 2, 3, 4)]
    odd = cell(f'table:formula="of:=[.A1]>2" {stored} table:number-columns-repeated="2"', shown)
    rows = (plain[0] + plain[1], odd, plain[2] + plain[3])
    sheet = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile("book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="A">{sheet}</table:table>')
    with warnings.catch_warnings(action="ignore"):
        frame = lf.read("book.ods")
    np.testing.assert_array_equal(frame, [[1, 2], [value, value], [3, 4]])


def test_a_missing_extra_is_named(monkeypatch):
    path = mat({"x": X[0]}, "7.3")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(lf.DataError, match=r"\[matlab\]"):
        lf.read(path)
