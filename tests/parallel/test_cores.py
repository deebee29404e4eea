import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import levyfit as lf
from levyfit import _core
from levyfit._parallel.cgroups import cgroup_bytes, cgroup_cores
from levyfit._parallel.cores import thread_count
from support import LANDAU, OU, ROOT, ou_series, python_command, run_python


@pytest.mark.slow
@pytest.mark.parametrize("level", _core.instruction_sets())
def test_each_instruction_set_of_this_cpu_passes_the_numerical_tests(level):
    code = "import sys, pytest, levyfit; levyfit.show_config(); sys.exit(pytest.main(sys.argv[1:]))"
    files = [
        ROOT / "tests" / name
        for name in (
            "test_stable.py",
            "likelihood/test_likelihood.py",
            "model/test_model.py",
            "measurement/test_filter.py",
        )
    ]
    printed = run_python(
        code,
        "-q",
        "-p",
        "no:cacheprovider",
        "-k",
        "not precision and not fit and not integrates",
        *files,
        LEVYFIT_SIMD=level,
    )
    assert f"instruction set: {level} " in printed


@pytest.mark.slow
def test_an_instruction_set_that_the_cpu_lacks_is_refused():
    with pytest.raises(AssertionError, match="choose from"):
        run_python("import levyfit; levyfit.stable.pdf(0, 1.5, 0)", LEVYFIT_SIMD="mmx")


def test_threadpoolctl_sees_and_limits_our_threads():
    assert any(pool["user_api"] == "openmp" for pool in threadpool_info())
    for limit in (1, 2):
        with threadpool_limits(limit):
            assert thread_count(None) == min(limit, len(os.sched_getaffinity(0)), cgroup_cores())


@pytest.mark.slow
def test_the_default_obeys_openmp_and_the_affinity():
    code = "import os, levyfit; {}; levyfit.show_config()"
    assert "threads: 1" in run_python(code.format("pass"), OMP_NUM_THREADS="1")
    assert "threads: 1" in run_python(
        code.format("os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])")
    )


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/job/step", {"job/cpu.max": "350000 100000", "job/step/cpu.max": "max 100000"}, 3),
        (
            "2:cpu,cpuacct:/job",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            1,
        ),
        (
            "2:cpuacct,cpu:/",
            {"cpu,cpuacct/cpu.cfs_quota_us": "200000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            2,
        ),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, np.inf),
    ],
)
def test_the_cgroup_quota_is_read(tmp_path, membership, files, cores):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_cores(tmp_path) == cores


def test_the_memory_limit_of_a_parent_group_is_read(tmp_path):
    (tmp_path / "sys/fs/cgroup/job/step").mkdir(parents=True)
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text("0::/job/step\n")
    (tmp_path / "sys/fs/cgroup/job/memory.max").write_text("4000\n")
    (tmp_path / "sys/fs/cgroup/job/step/memory.max").write_text("max\n")
    assert cgroup_bytes(tmp_path) == 4000


@pytest.mark.parametrize("n", [10**12, 10**15])
def test_more_samples_than_fit_in_memory_are_refused(n):
    with pytest.raises(MemoryError, match="not enough memory"):
        ou_series(n, paths=100)
    with pytest.raises(MemoryError, match="not enough memory"):
        lf.stable.rvs(1.5, 0, size=n)


@pytest.mark.slow
def test_a_failed_allocation_in_the_core_is_explained():
    code = """
        import resource, levyfit as lf
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
        lf.Model("-x", 1, noise=lf.Gaussian()).simulate({}, n=125 * 10**6, dt=1, x0=0, threads=1)
    """
    with pytest.raises(AssertionError, match="MemoryError: There is not enough memory"):
        run_python(code, OPENBLAS_NUM_THREADS="1")


@pytest.mark.slow
def test_forking_after_a_threaded_call_does_not_hang():
    code = """
        import multiprocessing, numpy as np, levyfit as lf
        def work(_):
            return lf.stable.logpdf(np.arange(1e5), 1.5, 0, threads=2).sum()
        expected = work(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(work, range(3)) == [expected] * 3)
    """
    assert run_python(code) == "True\n"


def test_python_threads_may_share_a_likelihood_and_fit_side_by_side():
    x = ou_series(10_000)
    like = lf.Likelihood(LANDAU, x, dt=0.1)

    def work(k):
        return like([1, 1, 0.5, 1 + k % 4 / 5, 0]), lf.fit(OU, x[k : k + 500], dt=0.1).params

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(24))) == list(map(work, range(24)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "model.simulate(dict(a=1, c=1, alpha=1.5, beta=0), n=10**6, dt=50, x0=0, paths=2)",
        "lf.stable.ppf(0.3, np.linspace(0.2, 1.9, 10**7), 0.5)",
        "lf.fit(model, np.random.default_rng(0).normal(size=3 * 10**6), dt=5)",
        "lf.fit_many(model, np.random.default_rng(0).normal(size=(4, 10**6)), dt=5)",
    ],
)
def test_ctrl_c_stops_a_long_call(call):
    code = f"""
        import signal, numpy as np, levyfit as lf
        signal.signal(signal.SIGINT, signal.default_int_handler)
        model = lf.Model("-a*x - x^3", "c")
        print(flush=True)
        {call}
    """
    with subprocess.Popen(
        python_command(code), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        time.sleep(0.7)
        child.send_signal(signal.SIGINT)
        try:
            assert b"KeyboardInterrupt" in child.communicate(timeout=10)[1]
        finally:
            child.kill()


@pytest.mark.slow
def test_threads_that_take_turns_at_scipy_give_the_blas_its_threads_back():
    code = """
        from concurrent.futures import ThreadPoolExecutor
        import time, threadpoolctl
        from levyfit._parallel.blas import one_blas_thread
        def counts():
            pools = threadpoolctl.threadpool_info()
            return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}
        def limited(k):
            with one_blas_thread():
                time.sleep(0.001 * (k % 3))
                return counts()
        before = counts()
        with ThreadPoolExecutor(2) as pool:
            print(set().union(*pool.map(limited, range(20))), counts() == before)
    """
    assert run_python(code, OPENBLAS_NUM_THREADS="2") == "{1} True\n"
