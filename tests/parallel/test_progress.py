import io
import math
import signal
import sys
import threading
import time

import pytest

import levyfit as lf
from levyfit._parallel import progress
from levyfit._parallel.threads import ThreadPool
from support import OU, OU_TRUTH, fixed_fit, ou_series

WELL = lf.Model("-k*x^3", "c")


class Terminal(io.StringIO):
    """Its user presses Ctrl-C on seeing `cue`."""

    cue = None

    def isatty(self):
        return True

    def write(self, text):
        if self.cue and self.cue in text:
            self.cue = None
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return super().write(text)


@pytest.fixture
def terminal(monkeypatch):
    """Call it within the test, since pytest takes standard error back when a test begins."""

    def attach(patience):
        monkeypatch.setattr(sys, "stderr", screen := Terminal())
        monkeypatch.setattr(progress, "_PATIENCE_SECONDS", patience)
        return screen

    # tqdm's own thread would outlive the test.
    monkeypatch.setattr("tqdm.std.tqdm.monitor_interval", 0)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield attach
    signal.signal(signal.SIGINT, before)


def simulate_for_minutes():
    WELL.simulate(OU_TRUTH, n=10**6, dt=1e3, x0=0, rng=0, threads=1)


def test_one_long_call_of_the_core_shows_its_time_and_leaves_no_trace_after_ctrl_c(terminal):
    screen = terminal(patience=0.1)
    screen.cue = "simulating: 00:0"
    with pytest.raises(KeyboardInterrupt):
        simulate_for_minutes()
    assert not screen.getvalue().rstrip("\r").rpartition("\r")[2].strip()


def test_ctrl_c_stops_the_threads_of_a_pool_and_of_a_pool_within_it(terminal):
    def within_a_pool():
        with ThreadPool(1) as inner:
            inner.submit(simulate_for_minutes).result()

    terminal(patience=0.1).cue = "simulating"
    with pytest.raises(KeyboardInterrupt), ThreadPool(2) as pool:  # noqa: PT012
        futures = [pool.submit(work) for work in (simulate_for_minutes, within_a_pool)]
        while not all(future.running() for future in futures):
            time.sleep(0.01)
        futures[0].result()
    assert [type(future.exception()) for future in futures] == [KeyboardInterrupt] * 2


@pytest.mark.parametrize(
    ("label", "call"),
    [
        ("intervals", lambda fit: fit.confint(method="profile")),
        ("checking", lambda fit: fit.check()),
        ("forecasting", lambda fit: fit.forecast(2)),
        ("exit time", lambda fit: fit.exit_time(0, (-1, 1))),
        ("survival", lambda fit: fit.survival(1, 0, (-1, 1))),
        ("resilience", lambda fit: fit.resilience()),
        ("stationary density", lambda fit: fit.stationary(0)),
        ("simulating", lambda fit: fit.simulate(n=9)),
        ("comparing", lambda fit: lf.compare(fit, fit)),
        ("binning", lambda _: lf.kramers_moyal(ou_series(), dt=0.1)),
        ("reading", lambda _: lf.read(io.StringIO("x\n1\n2\n"))),
    ],
)
def test_a_call_shows_its_name_once_it_has_lasted(terminal, label, call):
    fit, patient = fixed_fit(OU, OU_TRUTH), terminal(patience=math.inf)
    call(fit)
    impatient = terminal(patience=0)
    call(fit)
    assert not patient.getvalue()
    assert f"{label}: 00:0" in impatient.getvalue()


def test_a_table_of_resilience_counts_the_fits_that_succeeded(terminal):
    batch = lf.fit_many(OU, [ou_series(300), [1, 1]], dt=0.1, threads=1)
    screen = terminal(patience=0)
    assert batch.to_frame(resilience=True)["basins"].fillna(-1).tolist() == [1, -1]
    assert "1/1" in screen.getvalue()


def test_progress_false_also_silences_the_calls_within(terminal):
    screen = terminal(patience=0)
    lf.fit_many(OU, (ou_series(300) for _ in "a"), dt=0.1, threads=1, progress=False)
    assert not screen.getvalue()


def test_a_warning_still_names_the_line_of_the_caller():
    with pytest.warns(UserWarning, match="is not used") as told:
        lf.read(io.StringIO("x\n1\n2\n"), time_unit="day")
    assert told[0].filename == __file__


@pytest.mark.parametrize("wanted", [None, False])
def test_an_interval_shows_its_time_unless_told_not_to(terminal, wanted):
    fit = lf.fit(lf.Model(0, "c", noise=lf.Gaussian()), [0, 1, 3, 2, 4, 3, 5, 4.5] * 4, dt=1)
    screen = terminal(patience=-1)
    fit.confint(method="profile", progress=wanted)
    assert ("intervals" in screen.getvalue()) == (wanted is None)
