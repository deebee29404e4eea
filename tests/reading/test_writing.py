import errno
import fcntl
import io
import os
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import levyfit as lf
from levyfit._cli.outputs import check_outputs
from levyfit._files.writing import replacing
from support import OU, ou_series, python_command


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["w", "a"])
def test_output_to_a_log_takes_its_place_among_the_other_lines(mode):
    code = """
        import sys
        from levyfit._files.writing import replacing
        for path in sys.argv[1:]:
            print("printed")
            with replacing(path) as file:
                file.write(b"written\\n")
    """
    os.symlink("/dev/stdout", "link")
    with open("job.log", mode) as log:
        print("first", file=log, flush=True)
        paths = ("/dev/stdout", "/dev/fd/1", "link", "job.log")
        subprocess.run(python_command(code, *paths), stdout=log, check=True)
        print("last", file=log)
    assert Path("job.log").read_text().split() == ["first", *["printed", "written"] * 4, "last"]


def test_a_descriptor_that_is_open_for_reading_is_not_written():
    Path("data.csv").write_text("kept")
    with open("data.csv") as data, pytest.raises(OSError, match="/dev/fd/"):  # noqa: SIM117
        with replacing(f"/dev/fd/{data.fileno()}") as file:
            file.write(b"lost")
    assert Path("data.csv").read_text() == "kept"


def test_a_table_can_go_into_a_pipe():
    batch, (source, sink) = lf.fit_many(OU, [ou_series(300)], dt=0.1), os.pipe()
    batch.to_parquet(f"/dev/fd/{sink}")
    os.close(sink)
    with open(source, "rb") as pipe:
        assert pd.read_parquet(io.BytesIO(pipe.read()))["k"].tolist() == [batch[0].params["k"]]


def test_only_a_stream_takes_several_outputs():
    check_outputs([os.devnull, os.devnull], [os.devnull])
    with pytest.raises(ValueError, match="another output"):
        check_outputs(["a", "a"], [])


def test_a_stream_is_no_journal():
    os.mkfifo("pipe")
    with open("job.log", "w") as log:
        for path in (os.devnull, "pipe", f"/dev/fd/{log.fileno()}"):
            with pytest.raises(lf.DataError, match="file of its own"):
                lf.fit_many(OU, [ou_series(300)], dt=0.1, out=path)
    assert not Path("job.log").read_text()


def test_without_locks_a_batch_warns_and_yields_to_a_second_writer(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    def series():
        with open("run.jsonl", "a") as journal:
            journal.write("theirs\n")
        yield ou_series(300)

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with (
        pytest.warns(UserWarning, match=r"cannot be locked \(No locks available"),
        pytest.raises(lf.DataError, match="Another batch"),
    ):
        lf.fit_many(OU, series(), dt=0.1, out="run.jsonl", threads=1)
    assert Path("run.jsonl").read_text().endswith("theirs\n")


def test_a_rolling_fit_names_the_argument_that_changed():
    def roll(window, step):
        lf.fit_rolling(OU, ou_series(400), window=window, step=step, dt=0.1, out="run.jsonl")

    roll(300, 200)
    for window, step, cause in ((300, 50, "step"), (200, 200, "window"), (9, 9, "window and step")):
        with pytest.raises(lf.DataError, match=f"another {cause}, so"):
            roll(window, step)
